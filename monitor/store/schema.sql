-- The present format. A change here needs a step in migrations.py.

-- Small values by name: how far each sink has got, and what a decoder must remember.
CREATE TABLE memos (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;

-- The truth: every message that was taken. The columns are those of JournalRow, but
-- `named` packs its `values`, `suspects` and `taken_back`.
CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, seq INTEGER NOT NULL,
    kind TEXT NOT NULL, raw INTEGER NOT NULL, time INTEGER NOT NULL, stated INTEGER NOT NULL,
    clock REAL, value REAL, ident TEXT, type TEXT NOT NULL, withdrawn INTEGER NOT NULL,
    suspect INTEGER NOT NULL DEFAULT 0, dated INTEGER, named BLOB
);
CREATE INDEX journal_by_time ON journal (asset, raw, time);
CREATE INDEX journal_by_ident ON journal (asset, ident) WHERE ident IS NOT NULL;
CREATE INDEX journal_by_dated ON journal (asset, dated) WHERE dated IS NOT NULL;
CREATE INDEX journal_retirements ON journal (asset) WHERE kind = 'retire';
CREATE INDEX journal_failures ON journal (time) WHERE kind = 'failure';
CREATE INDEX journal_work ON journal (time) WHERE kind IN ('pm', 'replacement');

-- The journal's rows by their meter, up to the id in the memo `meters`.
CREATE TABLE meters (
    asset TEXT NOT NULL, clock REAL NOT NULL, value REAL NOT NULL, id INTEGER NOT NULL,
    PRIMARY KEY (asset, clock, value, id)
) WITHOUT ROWID;
CREATE TRIGGER meters_follow AFTER DELETE ON journal BEGIN DELETE FROM meters
    WHERE (asset, clock, value, id) = (old.asset, old.clock, coalesce(old.value, 1e300), old.id); END;

-- Messages that are acknowledged, and wait their turn to be judged.
CREATE TABLE backlog (
    asset TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (asset, number)
);

-- Caches of the journal. `behind` is 1 if a live message has called for a rebuild, and 2 if
-- anything else has. Decisions before the id `thinned` have been thinned.
CREATE TABLE assets (
    id INTEGER PRIMARY KEY, asset TEXT NOT NULL UNIQUE, horizon INTEGER NOT NULL DEFAULT 0,
    thinned INTEGER NOT NULL DEFAULT 0, active INTEGER NOT NULL, behind INTEGER,
    record BLOB NOT NULL
);
CREATE INDEX assets_behind ON assets (behind) WHERE behind IS NOT NULL;
CREATE TABLE checkpoints (
    asset TEXT NOT NULL, number INTEGER NOT NULL, time INTEGER NOT NULL, seq INTEGER NOT NULL,
    body BLOB NOT NULL, UNIQUE (asset, number)
);

-- The history of decisions, packed, and the wording that they share.
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, asset INTEGER NOT NULL, serial INTEGER NOT NULL,
    quiet INTEGER NOT NULL, body BLOB NOT NULL
);
CREATE INDEX decisions_of_asset ON decisions (asset);
CREATE TABLE patterns (id INTEGER PRIMARY KEY, hash INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX patterns_by_hash ON patterns (hash);

-- One row for each asset in the fleet. At the time `mark`, its status moves on, and at the time
-- `review`, its rank and slack.
CREATE TABLE overview (
    asset TEXT PRIMARY KEY, type TEXT NOT NULL, rank INTEGER NOT NULL, slack REAL NOT NULL,
    flags TEXT NOT NULL, expected REAL, mark REAL, stale REAL, status TEXT NOT NULL,
    plant TEXT NOT NULL, announced INTEGER NOT NULL DEFAULT 1, review REAL,
    health TEXT NOT NULL DEFAULT 'unknown'
) WITHOUT ROWID;
CREATE INDEX overview_by_review ON overview (review) WHERE review IS NOT NULL;
CREATE INDEX overview_by_mark ON overview (mark) WHERE mark IS NOT NULL;

-- Advised work, and what people have said of it. A case is `live` until it has ended.
CREATE TABLE cases (
    id TEXT PRIMARY KEY, asset TEXT NOT NULL, work TEXT NOT NULL, live INTEGER NOT NULL,
    missed_at REAL, body BLOB NOT NULL
);
CREATE INDEX cases_of_asset ON cases (live, asset);
CREATE INDEX cases_of_alerts ON cases (work) WHERE work = 'investigate';
CREATE INDEX cases_by_plan ON cases (missed_at) WHERE missed_at IS NOT NULL;

-- Each refit of a type, and each change of its model. The index counts the lives that have ended.
CREATE TABLE refits (id INTEGER PRIMARY KEY AUTOINCREMENT, type TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX journal_renewals ON journal (type) WHERE kind = 'replacement' AND seq > 1;

-- The track record: how far each asset is scored, its lives with a sample of what was published
-- in them, their failures, and the sums over each type's lives.
CREATE TABLE record_assets (asset TEXT NOT NULL UNIQUE, body BLOB NOT NULL);
CREATE TABLE record_lives (
    asset TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (asset, number)
);
CREATE TABLE record_failures (
    asset TEXT NOT NULL, life INTEGER NOT NULL, type TEXT NOT NULL, time INTEGER NOT NULL,
    advice TEXT, notice REAL
);
CREATE INDEX record_failures_of_asset ON record_failures (asset, life);
CREATE INDEX record_failures_by_time ON record_failures (type, time);
CREATE TABLE record_sums (
    type TEXT NOT NULL, model INTEGER NOT NULL, name TEXT NOT NULL, lives INTEGER NOT NULL,
    x REAL NOT NULL, y REAL NOT NULL, xx REAL NOT NULL, xy REAL NOT NULL, yy REAL NOT NULL,
    PRIMARY KEY (type, model, name)
) WITHOUT ROWID;

-- Who can sign in, by their name in plain spelling, and the browsers in which they have.
CREATE TABLE people (
    key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, password_hash TEXT NOT NULL,
    calendar_seed TEXT NOT NULL
);
CREATE TABLE sessions (digest TEXT PRIMARY KEY, person TEXT NOT NULL, began REAL NOT NULL);

-- What was set in the browser, and each change of it. An entry's `revision` is the change that wrote it.
CREATE TABLE settings (
    section TEXT NOT NULL, name TEXT NOT NULL, revision INTEGER NOT NULL, body BLOB NOT NULL,
    UNIQUE (section, name)
);
CREATE TABLE settings_log (id INTEGER PRIMARY KEY, body BLOB NOT NULL);

-- Each upload, and the runs of the journal's rows that it has added. The columns are those of Span.
CREATE TABLE uploads (
    id INTEGER PRIMARY KEY AUTOINCREMENT, state TEXT NOT NULL, body BLOB NOT NULL, effects BLOB
);
CREATE TABLE uploaded (
    upload INTEGER NOT NULL, asset TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    since INTEGER NOT NULL, until INTEGER NOT NULL
);
CREATE INDEX uploaded_by_upload ON uploaded (upload);

-- Each count, order and delivery of a spare part, and the first budget of each month.
CREATE TABLE stock_moves (id INTEGER PRIMARY KEY, body BLOB NOT NULL);
CREATE TABLE budgets (month TEXT PRIMARY KEY, body BLOB NOT NULL);

-- What has yet to be sent. A row holds a run of entries, and its id numbers the last of them.
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL);

-- The outbox of the notices. It stands apart, so that a dead receiver keeps nothing else.
CREATE TABLE news (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL);

-- What the broker has refused, until it takes it. A topic is without its prefix.
CREATE TABLE refused (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, topic TEXT NOT NULL, body BLOB NOT NULL
);
CREATE INDEX refused_by_topic ON refused (kind, topic);

-- Parts of an import, which another process leaves for the daemon.
CREATE TABLE inbox (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL);
