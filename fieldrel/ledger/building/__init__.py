"""Applies the ledger's rules to a timeline, which gives the spells."""
