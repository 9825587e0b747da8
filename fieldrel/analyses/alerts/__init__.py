"""Alerts, and what has been done about them."""
