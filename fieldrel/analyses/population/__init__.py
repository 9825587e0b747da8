"""Which units, and their counts by ship month and calendar month. Every other topic reads these."""
