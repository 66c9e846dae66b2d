-- A record or a dossier is kept compressed in `packed`, and its `body` is then empty.
ALTER TABLE records ADD COLUMN packed BLOB;
ALTER TABLE evidence ADD COLUMN packed BLOB;

-- The links of each chain that evidence names, so that a dossier need not repeat its parties. While
-- a chain has rows here, the documents that they name are on file.
CREATE TABLE chains (chain TEXT NOT NULL, place BIGINT NOT NULL, party TEXT NOT NULL, document TEXT, PRIMARY KEY (chain, place)) WITHOUT ROWID;
ALTER TABLE evidence ADD COLUMN chain TEXT;

CREATE INDEX signed_terms_by_did ON signed_terms (did);

-- A process of an earlier release may still have this database open. Each of its writes first
-- reads one of these under its old name, and so now fails.
UPDATE settings SET name = 'rules_version' WHERE name = 'version';
ALTER TABLE challenges RENAME COLUMN lapses TO lapses_at;
ALTER TABLE seen_lists RENAME COLUMN memory TO seen;
ALTER TABLE webhooks RENAME COLUMN due TO due_at;
