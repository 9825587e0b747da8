"""The app factory, the shell and filter bar, the pieces that pages are made of, and the API."""
