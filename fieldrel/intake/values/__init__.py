"""Cells to dates, numbers and keys."""
