"""Connections, dialects, the schema, its migrations and backups."""
