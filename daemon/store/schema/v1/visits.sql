CREATE TABLE visit_rows (
    end_ms INTEGER NOT NULL,
    device TEXT NOT NULL,
    gas TEXT NOT NULL,
    point TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    window_from_ms INTEGER NOT NULL,
    window_to_ms INTEGER NOT NULL,
    port INTEGER,
    raw_ppm REAL,
    sd REAL,
    n INTEGER NOT NULL,
    slope_ppm_min REAL,
    fault TEXT NOT NULL,
    ppm REAL,
    uncertainty_ppm REAL,
    flags TEXT NOT NULL,
    curves TEXT NOT NULL,
    reason TEXT NOT NULL,
    revision INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL,
    PRIMARY KEY (end_ms, device, gas, point)
) WITHOUT ROWID;

CREATE VIEW visits AS
SELECT replace(strftime('%Y-%m-%dT%H:%M:%f+00:00', start_ms / 1000.0, 'unixepoch'), '.000', '') AS start,
       replace(strftime('%Y-%m-%dT%H:%M:%f+00:00', end_ms / 1000.0, 'unixepoch'), '.000', '') AS "end",
       device, point, gas, raw_ppm, ppm, sd, n, reason = '' AS valid, reason, port, flags
FROM visit_rows WHERE NOT withdrawn;
