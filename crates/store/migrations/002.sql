-- `folded` is the form that all spellings of a path or a name share. SQL can fold only plain ASCII,
-- so the code that runs this file folds the rest.

ALTER TABLE facts ADD COLUMN folded TEXT NOT NULL DEFAULT '';
UPDATE facts SET folded = lower(path);
DROP INDEX facts_by_name;
CREATE INDEX facts_by_name ON facts (name, folded);
CREATE INDEX facts_by_folded ON facts (folded);

ALTER TABLE duties ADD COLUMN folded TEXT NOT NULL DEFAULT '';
UPDATE duties SET folded = lower(resource);
CREATE INDEX duties_by_folded ON duties (did, folded);

ALTER TABLE progress ADD COLUMN folded TEXT NOT NULL DEFAULT '';
UPDATE progress SET folded = lower(resource);
CREATE INDEX progress_by_folded ON progress (folded);

-- The spelling under which each tenant was first recorded.
CREATE TABLE tenants (name TEXT PRIMARY KEY, folded TEXT NOT NULL);
INSERT INTO tenants SELECT log, lower(log) FROM records WHERE position = 0 AND log <> '';
CREATE INDEX tenants_by_folded ON tenants (folded);
