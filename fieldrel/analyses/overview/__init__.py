"""All parts at a glance."""
