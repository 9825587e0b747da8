"""From the rows of a Nevada chart to its cells by month."""
