"""The search of a part's records for each kind of gap."""
