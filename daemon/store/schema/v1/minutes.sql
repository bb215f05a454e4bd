CREATE TABLE signals (
    id INTEGER PRIMARY KEY,
    device TEXT NOT NULL,
    quantity TEXT NOT NULL,
    UNIQUE (device, quantity)
);

CREATE TABLE minute_rows (
    time_ms INTEGER NOT NULL,
    signal INTEGER NOT NULL REFERENCES signals,
    mean REAL,
    min REAL,
    max REAL,
    n INTEGER NOT NULL,
    PRIMARY KEY (time_ms, signal)
) WITHOUT ROWID;

CREATE VIEW minutes AS
SELECT strftime('%Y-%m-%dT%H:%M:%S+00:00', time_ms / 1000, 'unixepoch') AS time,
       device, quantity, mean, min, max, n
FROM minute_rows JOIN signals ON signals.id = signal;
