"""Turns the rows under a sheet's headings into the warehouse's records."""
