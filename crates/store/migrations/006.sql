-- What a DID is called. A party has a name in each `tenant`, with no `namer`. An agent has the name
-- that its delegator, the `namer`, gave it. `folded` is the name without case and accents.
CREATE TABLE labels (did TEXT NOT NULL, tenant TEXT NOT NULL, namer TEXT NOT NULL, name TEXT NOT NULL, folded TEXT NOT NULL, PRIMARY KEY (did, tenant, namer)) WITHOUT ROWID;
CREATE INDEX labels_by_name ON labels (folded);
CREATE INDEX labels_by_namer ON labels (namer) WHERE namer <> '';

-- `secret` is the digest of the link's secret, and `fingerprint` that of the offer. `mandate` is the
-- digest of the inviter's role, and is null for the operator. `offer` is emptied once it is not needed.
CREATE TABLE invitations (id TEXT NOT NULL PRIMARY KEY, secret TEXT NOT NULL, fingerprint TEXT NOT NULL, tenant TEXT NOT NULL, role TEXT NOT NULL, mandate TEXT, state TEXT NOT NULL, confirm BIGINT NOT NULL, created BIGINT NOT NULL, lapses BIGINT NOT NULL, did TEXT, credential TEXT, folded TEXT, offer TEXT NOT NULL);
CREATE UNIQUE INDEX invitations_by_secret ON invitations (secret);
CREATE INDEX invitations_by_fingerprint ON invitations (fingerprint);
CREATE INDEX invitations_by_did ON invitations (did);
CREATE INDEX invitations_by_name ON invitations (folded);
