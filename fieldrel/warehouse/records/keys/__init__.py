"""Matches the part numbers, sites and serial numbers of a file with their stored spellings."""
