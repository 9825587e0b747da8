"""The imports so far, what each changed, and their undo."""
