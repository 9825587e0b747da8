"""The cards of one problem's page."""
