"""Life distributions: their likelihoods, fits and bounds, and the estimates that assume no distribution."""
