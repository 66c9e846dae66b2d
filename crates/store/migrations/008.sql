-- Owners who have withdrawn their own consent, under every DID that they have had.
CREATE TABLE withdrawals (did TEXT NOT NULL PRIMARY KEY) WITHOUT ROWID;

-- What must be done by a deadline: a `deletion` that `party` asked for, or the ratifying of a
-- `patch` that it made. `answers` has each service that was told, and what it said.
CREATE TABLE obligations (id TEXT NOT NULL PRIMARY KEY, kind TEXT NOT NULL, party TEXT NOT NULL, resource TEXT NOT NULL, created BIGINT NOT NULL, due_at BIGINT NOT NULL, closed_at BIGINT, answers TEXT NOT NULL);
CREATE INDEX obligations_by_party ON obligations (party);
CREATE INDEX obligations_open ON obligations (due_at) WHERE closed_at IS NULL;

-- Credentials and obligations that need no further warning, by digest or id.
CREATE TABLE warnings (name TEXT NOT NULL PRIMARY KEY) WITHOUT ROWID;
CREATE INDEX credentials_by_end ON credentials (valid_until) WHERE kind = 'role';

-- The records that set off an alert.
CREATE TABLE alert_records (log TEXT NOT NULL, position BIGINT NOT NULL, PRIMARY KEY (log, position)) WITHOUT ROWID;
-- An alert that keeps failing is set aside: it is tried again at `retry_at`, after all others.
ALTER TABLE outbox ADD COLUMN attempts BIGINT NOT NULL DEFAULT 0;
ALTER TABLE outbox ADD COLUMN retry_at BIGINT NOT NULL DEFAULT 0;

-- Checkpoints with their cosignatures. One is kept until a later one has as many.
CREATE TABLE cosigned (log TEXT NOT NULL, size BIGINT NOT NULL, cosigners BIGINT NOT NULL, note TEXT NOT NULL, PRIMARY KEY (log, size));
-- How each log stands with each witness.
CREATE TABLE witness_logs (witness TEXT NOT NULL, log TEXT NOT NULL, state TEXT NOT NULL, PRIMARY KEY (witness, log));

-- The retention period has been applied to the records before `position`.
CREATE TABLE sweeps (log TEXT NOT NULL PRIMARY KEY, position BIGINT NOT NULL);

-- A stretch of a log that is in the archive, from `first_position` up to but without `end_position`.
-- `gone` says which of its evidence is erased. The archive shows that once `purged` equals `changes`.
CREATE TABLE segments (log TEXT NOT NULL, first_position BIGINT NOT NULL, end_position BIGINT NOT NULL, name TEXT NOT NULL, digest TEXT NOT NULL, low_id TEXT NOT NULL, high_id TEXT NOT NULL, gone TEXT NOT NULL, changes BIGINT NOT NULL, purged BIGINT NOT NULL, PRIMARY KEY (log, first_position));
-- Each `principal` and `agent` in a segment's records, and each `document` that its evidence names.
CREATE TABLE segment_keys (kind TEXT NOT NULL, value TEXT NOT NULL, log TEXT NOT NULL, first_position BIGINT NOT NULL, PRIMARY KEY (kind, value, log, first_position)) WITHOUT ROWID;
CREATE TABLE archived_records (log TEXT NOT NULL, resource TEXT NOT NULL, position BIGINT NOT NULL, PRIMARY KEY (log, resource, position)) WITHOUT ROWID;
-- Segments on their way to the archive. One that is `abandoned` can no longer be committed.
CREATE TABLE uploads (name TEXT NOT NULL PRIMARY KEY, abandoned BIGINT NOT NULL);
