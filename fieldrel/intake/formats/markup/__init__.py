"""Readers of HTML, XML and JSON."""
