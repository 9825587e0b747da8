"""What the records could have seen: their gaps, how those are found, and the time that is left."""
