"""What failures have cost, and what those under warranty still will."""
