"""Rates and other measures over calendar time."""
