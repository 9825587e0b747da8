"""Files and source databases to checked rows."""
