-- Each value that an ordinary credential's `refresh` or `message` entry has been given.
-- `series` is the start of its list's name, such as `refresh` or `message2`.
CREATE TABLE notices (list BIGINT NOT NULL, series TEXT NOT NULL, slot BIGINT NOT NULL, version BIGINT NOT NULL, value BIGINT NOT NULL, at BIGINT NOT NULL, PRIMARY KEY (list, series, slot, version)) WITHOUT ROWID;
