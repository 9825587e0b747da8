"""The slides of the monthly review."""
