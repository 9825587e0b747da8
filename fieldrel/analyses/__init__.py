"""A selection to a frozen result with its table, verdict and caveats."""
