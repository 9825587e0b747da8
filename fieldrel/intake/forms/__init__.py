"""Settings, merges and corrections that people type into a form."""
