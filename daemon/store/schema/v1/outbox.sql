-- AUTOINCREMENT keeps a seq from coming back after old messages are pruned.
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    data TEXT NOT NULL
);

-- Messages go out in order, so one row stands for all up to `through_seq`.
CREATE TABLE outbox_sent (
    through_seq INTEGER PRIMARY KEY,
    sent_ms INTEGER NOT NULL
);

-- Ranges of seq that `barnd resend` asked for. They shrink as the broker acknowledges.
CREATE TABLE outbox_resend (
    id INTEGER PRIMARY KEY,
    from_seq INTEGER NOT NULL,
    to_seq INTEGER NOT NULL
);
