"""What each release wrote and promised, one folder each. A folder never changes once it is committed."""
