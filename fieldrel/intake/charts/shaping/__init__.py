"""The checks of an unfolded chart's counts, and their conversion to records by month."""
