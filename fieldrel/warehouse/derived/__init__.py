"""Spells, their groups and stored results, all of which can be rebuilt from the records."""
