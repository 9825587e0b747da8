"""Sums and counts over spells that have been built."""
