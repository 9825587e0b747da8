"""Readers that turn the bytes of a file, in any format, into sheets of cells."""
