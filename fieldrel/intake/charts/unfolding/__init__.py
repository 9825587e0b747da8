"""Readers that unfold each layout of a chart into one table of ship period by calendar period."""
