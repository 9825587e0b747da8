"""Records to service spells and findings. Pure functions of one part's batch of serial numbers."""
