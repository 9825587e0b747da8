"""Cards and controls for life models."""
