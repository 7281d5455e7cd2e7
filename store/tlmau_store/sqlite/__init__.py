"""The SQLite engine, for a single node. Start at `database`."""
