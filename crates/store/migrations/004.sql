-- A suspension. `target` is a credential's digest, or a DID for all that has no status entry here.
-- `placer` is a DID, `*` for the operator, or `sponsor` or `framework` for one that follows from those.
-- The code that runs this file moves `credentials.suspended_by` here.
CREATE TABLE holds (target TEXT NOT NULL, placer TEXT NOT NULL, PRIMARY KEY (target, placer)) WITHOUT ROWID;

-- What a finding is about, and the authority's keys that a credential rests on, with spaces between.
ALTER TABLE credentials ADD COLUMN resource TEXT;
ALTER TABLE credentials ADD COLUMN signed_with TEXT;
CREATE INDEX credentials_by_resource ON credentials (resource) WHERE kind = 'assertion';

-- 1 once the subject has been given something again.
ALTER TABLE dismissals ADD COLUMN readmitted BIGINT NOT NULL DEFAULT 0;
UPDATE dismissals SET readmitted = 1 WHERE EXISTS (
  SELECT 1 FROM credentials
  WHERE credentials.subject = dismissals.subject AND kind = 'role' AND created > dismissals.at
);

-- Rows that the operator took out of `parties`. They are not learned again.
CREATE TABLE splits (did TEXT NOT NULL, party TEXT NOT NULL, PRIMARY KEY (did, party)) WITHOUT ROWID;
-- Issuers with the same `numbering` mean the same person by the same `party` attribute.
CREATE TABLE numberings (issuer TEXT PRIMARY KEY, numbering TEXT NOT NULL);
-- A credential of these parties that is not in force is not put on file again.
CREATE TABLE erasures (did TEXT PRIMARY KEY) WITHOUT ROWID;

-- 1 for a list that came from a backup. An index in it that no credential has counts as revoked.
-- A restore has always numbered its next list by the clock.
ALTER TABLE lists ADD COLUMN restored BIGINT NOT NULL DEFAULT 0;
UPDATE lists SET restored = 1, version = version + 1
WHERE number < (SELECT MAX(number) FROM lists WHERE number > 1000000000);

-- Uses of a resource from before it was placed in its territory.
INSERT INTO territory_records (log, territory, position)
SELECT DISTINCT records.log, facts.value, records.position
FROM councils JOIN facts ON facts.value = councils.territory
JOIN records ON records.log IN (SELECT name FROM tenants UNION SELECT '')
  AND records.resource >= facts.path AND records.resource < facts.path || '0'
  AND (records.resource = facts.path OR records.resource > facts.path || '/')
WHERE councils.entry LIKE '%"' || facts.name || '":"' || facts.value || '"%'
  AND NOT EXISTS (
    SELECT 1 FROM councils AS others JOIN territory_records AS known ON known.territory = others.territory
    WHERE known.log = records.log AND known.position = records.position
  )
  AND NOT EXISTS (
    SELECT 1 FROM facts AS nearer
    WHERE nearer.name = facts.name AND nearer.path > facts.path || '/' AND nearer.path <= records.resource
      AND (records.resource = nearer.path
        OR records.resource > nearer.path || '/' AND records.resource < nearer.path || '0')
  );
