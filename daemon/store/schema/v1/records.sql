-- The last row for a date holds, and one without a record removes that date.
CREATE TABLE herd_records (
    id INTEGER PRIMARY KEY,
    barn TEXT NOT NULL,
    date TEXT NOT NULL,
    record TEXT,
    made_ms INTEGER NOT NULL
);

CREATE TABLE logbook (
    id INTEGER PRIMARY KEY,
    from_ms INTEGER NOT NULL,
    to_ms INTEGER NOT NULL,
    text TEXT NOT NULL,
    excludes INTEGER NOT NULL,
    device TEXT,
    point TEXT,
    author TEXT NOT NULL,
    made_ms INTEGER NOT NULL,
    revoked_ms INTEGER
);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    code TEXT NOT NULL,
    subject TEXT NOT NULL,
    state TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE INDEX events_by_subject ON events (code, subject);

CREATE TABLE settings (
    id INTEGER PRIMARY KEY,
    made_ms INTEGER NOT NULL,
    version TEXT NOT NULL,
    document TEXT NOT NULL
);

CREATE TABLE plumbing (
    device TEXT NOT NULL,
    from_ms INTEGER NOT NULL,
    settings INTEGER NOT NULL REFERENCES settings,
    document TEXT NOT NULL,
    PRIMARY KEY (device, from_ms)
) WITHOUT ROWID;

CREATE TABLE stale (
    id INTEGER PRIMARY KEY,
    stage TEXT NOT NULL,
    subject TEXT NOT NULL,
    from_ms INTEGER NOT NULL,
    to_ms INTEGER NOT NULL,
    cause TEXT NOT NULL,
    publish INTEGER NOT NULL
);
