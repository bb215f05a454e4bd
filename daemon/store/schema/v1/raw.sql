CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;

-- A block holds one device's readings from within one UTC hour. The only index is by time, so
-- that a flush of many devices touches one index page and not one for each.
CREATE TABLE raw_blocks (
    id INTEGER PRIMARY KEY,
    device TEXT NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    readings INTEGER NOT NULL,
    -- Set while the block's times come from a doubtful clock and may yet be put right.
    boot TEXT,
    offset_ms INTEGER,
    floor_ms INTEGER,
    data BLOB NOT NULL
);
CREATE INDEX raw_blocks_by_time ON raw_blocks (last_ms);
CREATE INDEX raw_blocks_in_doubt ON raw_blocks (boot) WHERE boot IS NOT NULL;
