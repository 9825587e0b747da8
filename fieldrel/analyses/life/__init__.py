"""Life distributions and failure rates."""
