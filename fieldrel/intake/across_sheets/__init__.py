"""The checks that need the warehouse, or all sheets of an import."""
