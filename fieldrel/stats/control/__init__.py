"""Control charts for counts of failures."""
