"""The SQLite file in which the service keeps what it must not forget."""
