"""Each cause of extra failures, named once."""
