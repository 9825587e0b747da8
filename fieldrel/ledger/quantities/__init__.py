"""Units that are known only by their number: lots, charts and sockets."""
