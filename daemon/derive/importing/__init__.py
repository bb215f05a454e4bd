"""Files that people hand in: logs, raw exports and herd records."""
