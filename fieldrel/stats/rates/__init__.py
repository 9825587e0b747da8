"""Failure rates: their bounds, growth and ratios, and the failures that they lead to."""
