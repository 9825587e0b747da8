"""Cards for importing, correcting and setting up the records."""
