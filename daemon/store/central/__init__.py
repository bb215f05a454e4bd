"""The collector's database: the messages of many sites, in SQLite or PostgreSQL."""
