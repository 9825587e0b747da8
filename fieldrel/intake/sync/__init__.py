"""Reads a company's own databases, in full or from where the last sync stopped."""
