"""Ship months compared with each other."""
