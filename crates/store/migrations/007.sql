-- What an agent asks of a person: a delegation, or a yes to one use of a grant. For a use,
-- `delegation` is the digest of the link that the person signed. `is_strangers` is 1 if the agent
-- had nothing from the person when it asked.
CREATE TABLE requests (id TEXT NOT NULL PRIMARY KEY, person TEXT NOT NULL, agent TEXT NOT NULL, delegation TEXT, is_strangers BIGINT NOT NULL, state TEXT NOT NULL, created BIGINT NOT NULL, lapses_at BIGINT NOT NULL, asked TEXT NOT NULL, answer TEXT);
CREATE INDEX requests_by_person ON requests (person, created);
CREATE INDEX requests_by_agent ON requests (agent);
CREATE INDEX requests_by_delegation ON requests (delegation);
CREATE INDEX requests_by_lapse ON requests (lapses_at);

-- Motions that wait for their signers, each with the signatures that it has so far.
CREATE TABLE motions (id TEXT NOT NULL PRIMARY KEY, proposer TEXT NOT NULL, action TEXT NOT NULL, resource TEXT NOT NULL, created BIGINT NOT NULL, lapses_at BIGINT NOT NULL, motion TEXT NOT NULL);

-- Signed chains that were left for their holders, under the digest of the last link. `parties` has
-- each subject, with spaces between.
CREATE TABLE kept_chains (digest TEXT NOT NULL PRIMARY KEY, parties TEXT NOT NULL, lapses_at BIGINT NOT NULL, credentials TEXT NOT NULL);
CREATE INDEX kept_chains_by_lapse ON kept_chains (lapses_at);

-- Keys that their owners have encrypted. `locator` is derived from the secret that opens one.
CREATE TABLE key_copies (locator TEXT NOT NULL PRIMARY KEY, did TEXT NOT NULL, created BIGINT NOT NULL, lapses_at BIGINT, copy TEXT NOT NULL);
CREATE INDEX key_copies_by_did ON key_copies (did);
CREATE INDEX key_copies_by_lapse ON key_copies (lapses_at);

-- A wallet lists the resources that name its owner.
CREATE INDEX facts_by_value ON facts (value, name, path);

-- What has been spent of a grant's budget in its latest period, as an exact decimal. `measure` is
-- the argument's name, or empty for uses that start afresh.
CREATE TABLE tallies (credential TEXT NOT NULL, place BIGINT NOT NULL, measure TEXT NOT NULL, period TEXT NOT NULL, spent TEXT NOT NULL, PRIMARY KEY (credential, place, measure));
