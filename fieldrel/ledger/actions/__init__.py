"""Turns records of every kind into a timeline, which is one table of dated actions."""
