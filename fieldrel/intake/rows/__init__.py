"""The rows under the headings, to records."""
