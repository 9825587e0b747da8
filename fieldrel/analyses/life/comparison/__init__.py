"""Comparisons of groups of units, age for age."""
