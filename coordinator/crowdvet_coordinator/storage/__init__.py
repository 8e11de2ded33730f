"""The state folder: SQLite and keys."""
