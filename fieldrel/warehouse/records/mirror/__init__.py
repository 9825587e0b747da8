"""Decides what a file adds, corrects and withdraws, so that the stored records mirror their source."""
