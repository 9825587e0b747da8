"""Repairable systems: repeated failures, and the lives of the components in their sockets."""
