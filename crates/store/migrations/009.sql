-- What is under way with another wallet: an `offer` of a role, or a service's `request` for one.
-- `id` is the digest of the secret in its link. `state` is JSON, under the name of its format.
CREATE TABLE exchanges (id TEXT NOT NULL PRIMARY KEY, kind TEXT NOT NULL, lapses BIGINT NOT NULL, state TEXT NOT NULL);
CREATE INDEX exchanges_by_lapse ON exchanges (lapses);
