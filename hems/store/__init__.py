"""What the daemon keeps on disk, in SQLite."""
