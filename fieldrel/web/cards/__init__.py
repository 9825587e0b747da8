"""Cards that pages share, or that are too large to stand in their page."""
