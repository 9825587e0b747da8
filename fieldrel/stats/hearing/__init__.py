"""The share of failures that is heard of, by age, and which reading of a part's claims the records bear out."""
