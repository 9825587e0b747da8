"""Reads the text of cells as dates, numbers with their units, flags and keys."""
