"""The database, which is the only state that processes share, and the format of stored files."""
