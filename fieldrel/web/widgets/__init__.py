"""Pieces of pages that know no analysis."""
