"""The format of the store, version by version."""

APPLICATION_ID = int.from_bytes(b"flnk")

# The format version is the number of scripts applied. Append to this list; never edit a released script.
MIGRATIONS = [
    """
    CREATE TABLE edges (
        tool TEXT, number INTEGER, tool_type TEXT NOT NULL, opened TEXT NOT NULL, closed TEXT,
        raised TEXT NOT NULL DEFAULT '[]', PRIMARY KEY (tool, number));
    CREATE TABLE observations (
        tool TEXT NOT NULL, number INTEGER NOT NULL, time_s REAL NOT NULL,
        conditions TEXT NOT NULL, indicators TEXT NOT NULL, vb_um REAL);
    CREATE INDEX observations_of_edge ON observations (tool, number);
    CREATE TABLE models (tool_type TEXT PRIMARY KEY, evidence TEXT NOT NULL, model TEXT NOT NULL);
    CREATE TABLE alerts (id TEXT PRIMARY KEY, open INTEGER NOT NULL, payload TEXT NOT NULL);
    CREATE TABLE replies (id TEXT PRIMARY KEY, payload TEXT NOT NULL);
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
    """
    CREATE TABLE history (
        tool TEXT NOT NULL, number INTEGER NOT NULL, topic TEXT NOT NULL, cutting_s REAL NOT NULL,
        payload TEXT NOT NULL);
    CREATE INDEX history_of_edge ON history (tool, number, topic);
    CREATE TABLE outbox (id TEXT PRIMARY KEY, payload TEXT NOT NULL);
    ALTER TABLE edges ADD COLUMN thinned INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE observations ADD COLUMN provisional INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX provisional_observations ON observations (tool, number) WHERE provisional;
    INSERT INTO facts VALUES ('identity', '"' || lower(hex(randomblob(16))) || '"');
    """,
    """
    ALTER TABLE edges ADD COLUMN limits TEXT;
    ALTER TABLE edges ADD COLUMN broken_at_s REAL;
    CREATE INDEX readings_of_edge ON observations (tool, number, time_s) WHERE vb_um IS NOT NULL;
    """,
]
