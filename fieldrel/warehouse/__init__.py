"""The schema, its migrations, and every read and write."""
