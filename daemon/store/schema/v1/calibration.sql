-- Curves, cylinder checks, swaps, reference results and field methods share one numbering.
-- `entry` is JSON and never changes.
CREATE TABLE calibration_records (
    id INTEGER PRIMARY KEY,
    type TEXT NOT NULL,
    entry TEXT NOT NULL,
    author TEXT NOT NULL,
    note TEXT NOT NULL,
    recorded_ms INTEGER NOT NULL,
    revoked_ms INTEGER,
    revoked_by TEXT,
    revoked_note TEXT
);

-- The sensor that a device began with, and the one that the site file named last.
CREATE TABLE device_serials (
    device TEXT PRIMARY KEY,
    first TEXT NOT NULL,
    named TEXT NOT NULL
) WITHOUT ROWID;

-- Derived from the visits and the lab curves.
CREATE TABLE reference_means (
    reference INTEGER NOT NULL REFERENCES calibration_records,
    serial TEXT NOT NULL,
    ppm REAL NOT NULL,
    hours INTEGER NOT NULL,
    PRIMARY KEY (reference, serial)
) WITHOUT ROWID;
