"""What comments say: the phrases that set some apart, and the reason that each points to."""
