-- Every revision stays. `newest` marks the one that holds now; a withdrawn result has none.
CREATE TABLE result_rows (
    id INTEGER PRIMARY KEY,
    barn TEXT NOT NULL,
    method TEXT NOT NULL,
    period TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,
    gas TEXT NOT NULL,
    reason TEXT NOT NULL,
    airflow_m3h REAL,
    g_h REAL,
    kg_animal_year REAL,
    kg_place_year REAL,
    uncertainty_g_h REAL,
    flags TEXT NOT NULL,
    detail TEXT NOT NULL,
    revision INTEGER NOT NULL,
    cause TEXT NOT NULL,
    settings INTEGER NOT NULL REFERENCES settings,
    made_ms INTEGER NOT NULL,
    newest INTEGER NOT NULL
);
CREATE INDEX result_rows_by_time ON result_rows (barn, end_ms);

CREATE VIEW emissions AS
SELECT barn, method, period,
       strftime('%Y-%m-%dT%H:%M:%S+00:00', start_ms / 1000, 'unixepoch') AS start,
       strftime('%Y-%m-%dT%H:%M:%S+00:00', end_ms / 1000, 'unixepoch') AS "end",
       gas, reason = '' AS valid, reason, airflow_m3h, g_h, kg_animal_year, kg_place_year,
       uncertainty_g_h, revision, flags
FROM result_rows WHERE newest;

-- A barn's climate and airflow by the hour, so that a new herd or curve need not reread minutes.
CREATE TABLE air_hours (
    barn TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (barn, start_ms)
);
