"""The monthly close: the figures as reported, what has changed since, and the movement of the reserve."""
