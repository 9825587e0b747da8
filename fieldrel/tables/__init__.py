"""Results as named tables, for the command line, the API and downloads."""
