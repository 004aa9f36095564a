"""The format of the store, version by version."""

APPLICATION_ID = int.from_bytes(b"flnk")

# The readings and changes of a store, or of a recording's copy of one, from before there was a log of entries.
ENTRIES_FROM_EDGES = """
    INSERT INTO entries (tool, number, entry) SELECT tool, number, json_object(
        'time', time, 'source', 'earlier release', 'cutting_time_s', time_s, 'kind', kind, 'vb_um', vb_um,
        'status', CASE WHEN lead(place) OVER (PARTITION BY tool, number, kind, time_s ORDER BY place) IS NULL
            THEN 'stands' ELSE 'replaced' END)
    FROM (
        SELECT tool, number, edges.rowid AS edge, read.rowid AS place, coalesce(closed, opened) AS time, time_s,
            'reading' AS kind, vb_um
        FROM edges JOIN observations AS read USING (tool, number) WHERE vb_um IS NOT NULL
        UNION ALL
        SELECT tool, number, rowid, 0, closed, (SELECT coalesce(max(time_s), 0) FROM observations AS row
            WHERE row.tool = edges.tool AND row.number = edges.number), 'change', NULL
        FROM edges WHERE closed IS NOT NULL)
    ORDER BY edge, kind DESC, place;
    """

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
    """
    ALTER TABLE edges ADD COLUMN counts TEXT NOT NULL DEFAULT '{}';
    """,
    """
    CREATE TABLE entries (id INTEGER PRIMARY KEY, tool TEXT NOT NULL, number INTEGER NOT NULL, entry TEXT NOT NULL);
    CREATE INDEX entries_of_edge ON entries (tool, number);
    ALTER TABLE edges ADD COLUMN faults TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE edges ADD COLUMN inserted TEXT NOT NULL DEFAULT 'new';
    ALTER TABLE alerts ADD COLUMN closed_by TEXT;
    ALTER TABLE alerts ADD COLUMN closed_at TEXT;
    ALTER TABLE replies ADD COLUMN digest TEXT;
    """
    + ENTRIES_FROM_EDGES,
    """
    CREATE TABLE notifications (recipient TEXT, id TEXT, payload TEXT, PRIMARY KEY (recipient, id));
    CREATE TABLE actions (payload TEXT NOT NULL);
    """,
]
