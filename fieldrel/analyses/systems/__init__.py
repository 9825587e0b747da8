"""Repairable systems and their components."""
