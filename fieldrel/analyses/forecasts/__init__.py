"""Failures to come, and the stock that covers them."""
