"""A population's time at risk and failures, by ship month, calendar month and as-of month."""
