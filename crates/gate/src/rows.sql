-- Procura row security, format 1. Run it as a role that the application does not connect as.

SET LOCAL client_min_messages = warning;
CREATE SCHEMA IF NOT EXISTS procura;
GRANT USAGE ON SCHEMA procura TO PUBLIC;

-- The consents in force, as the authority keeps them. A row that it stops renewing lapses.
DO $$
DECLARE
  holder text;
BEGIN
  IF to_regclass('procura.consents') IS NULL THEN
    CREATE TABLE procura.consents (
      authority text NOT NULL,
      territory text NOT NULL,
      purposes jsonb NOT NULL,
      terms_bind jsonb NOT NULL,
      signed_by jsonb NOT NULL,
      fresh_until timestamptz NOT NULL,
      PRIMARY KEY (authority, territory)
    );
    -- Default privileges would let the application write its own consent.
    FOR holder IN
      SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
      FROM pg_class, aclexplode(relacl)
      WHERE oid = 'procura.consents'::regclass AND grantee <> relowner
    LOOP
      EXECUTE 'REVOKE ALL ON procura.consents FROM ' || holder;
    END LOOP;
  END IF;
END
$$;

-- The claims of this transaction's token, or null if there is none or it has expired.
CREATE OR REPLACE FUNCTION procura.claims() RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT claims FROM (SELECT nullif(current_setting('request.jwt.claims', true), '')::jsonb) AS token (claims)
  WHERE (claims ->> 'exp')::numeric > extract(epoch FROM statement_timestamp())
$$;

-- The territories that consent to this token's purpose, and `none`.
CREATE OR REPLACE FUNCTION procura.territories(issuer text) RETURNS text[]
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
  SELECT ARRAY['none'] || ARRAY(
    SELECT territory FROM procura.consents, procura.claims() AS claims
    WHERE authority = issuer AND fresh_until > statement_timestamp()
      AND purposes ? (claims ->> 'purpose')
      AND (NOT terms_bind ? (claims ->> 'role') OR signed_by ? (claims ->> 'sub'))
  )
$$;

-- Whether the territory is `none`, or consents to anything at all.
CREATE OR REPLACE FUNCTION procura.is_open(issuer text, place text) RETURNS boolean
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
  SELECT place = 'none' OR EXISTS (
    SELECT FROM procura.consents
    WHERE authority = issuer AND territory = place AND fresh_until > statement_timestamp()
  )
$$;

-- A resource pattern as a regular expression, which also refuses empty, `.` and `..` segments.
CREATE OR REPLACE FUNCTION procura.regex(pattern text) RETURNS text
LANGUAGE sql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
  SELECT '^' || substr(string_agg(
    CASE part
      WHEN '**' THEN CASE place WHEN 1 THEN '/' || segment ELSE '' END || '(?:/' || segment || ')*'
      WHEN '*' THEN '/' || segment
      ELSE '/' || regexp_replace(part, '[]^$|?+*(){}.[]', E'\\\\\\&', 'g')
    END, '' ORDER BY place), 2) || '$'
  FROM unnest(string_to_array(pattern, '/')) WITH ORDINALITY AS parts (part, place),
    (VALUES ('(?![.]{1,2}(?:/|$))[^/]+')) AS any_one (segment)
$$;

-- The grants of these actions, as one test of {"resource": …, "facts": {…}}. It is made once for
-- each statement, since reading the grants for each row is many times slower. A condition that the
-- row cannot answer denies, and so does one that this format does not know.
CREATE OR REPLACE FUNCTION procura.rule(claims jsonb, actions text[], has_territory boolean) RETURNS jsonpath
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT string_agg(
    concat_ws(' && ',
      CASE WHEN held ? 'everywhere' THEN 'exists($)'
        ELSE format('$.resource like_regex %s', to_json(procura.regex(held ->> 'resource'))) END,
      (SELECT string_agg(format(test, to_json(key), listed), ' && ')
        FROM (VALUES
          ('when', 'exists($.facts.%s[*] ? (%s))'),
          ('within', 'exists($.facts.%1$s[*]) && !exists($.facts.%1$s[*] ? (@.type() != "string" || !(%2$s)))')
        ) AS tests (member, test),
        jsonb_each(held -> member),
        LATERAL (SELECT coalesce(string_agg('@ == ' || to_json(one), ' || '), '1 == 0')
          FROM jsonb_array_elements_text(value) AS one) AS choices (listed))
    ), ' || ')::jsonpath
  FROM jsonb_array_elements(claims -> 'grants') AS held
  WHERE held -> 'actions' ?| actions
    AND held - '{actions,resource,everywhere,purposes,consent,when,within}'::text[] = '{}'
    AND (NOT held ? 'purposes' OR held -> 'purposes' ? (claims ->> 'purpose'))
    AND (NOT held ? 'consent' OR has_territory)
$$;

-- Policies do not see TRUNCATE or a foreign key's cascade, nor compare a row with its old self.
CREATE OR REPLACE FUNCTION procura.guard() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  before text := to_jsonb(OLD) ->> TG_ARGV[1];
  after text := to_jsonb(NEW) ->> TG_ARGV[1];
BEGIN
  IF TG_OP = 'TRUNCATE' THEN
    RAISE insufficient_privilege USING MESSAGE = 'TRUNCATE would pass over row security; use DELETE';
  ELSIF TG_OP = 'UPDATE' AND before <> 'none' AND before IS DISTINCT FROM after THEN
    RAISE insufficient_privilege USING MESSAGE = 'a row cannot leave its territory';
  -- An administrator has no token, and so no purpose. A cascade runs as the table's owner, so the
  -- session's own role is what counts.
  ELSIF procura.claims() IS NULL AND procura.is_open(TG_ARGV[0], coalesce(after, before)) AND EXISTS (
    SELECT FROM pg_roles
    WHERE rolname = coalesce(nullif(current_setting('role'), 'none'), session_user) AND (rolsuper OR rolbypassrls)
  ) THEN
    RETURN NULL;
  ELSIF (coalesce(after, before) = ANY (procura.territories(TG_ARGV[0]))) IS NOT TRUE THEN
    RAISE insufficient_privilege USING MESSAGE = 'no community consent in force covers this use';
  END IF;
  RETURN NULL;
END
$$;

-- Turns row security on, for the table's owner too.
CREATE OR REPLACE PROCEDURE procura.enable(target regclass)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (SELECT FROM pg_class WHERE oid = target AND relkind <> 'r')
    OR EXISTS (SELECT FROM pg_inherits WHERE target IN (inhrelid, inhparent)) THEN
    RAISE '% is not a plain table; a partition or a parent would be a way round its rules', target;
  END IF;
  EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', target);
  EXECUTE format('DROP POLICY IF EXISTS procura_token ON %s', target);
  -- Restrictive policies need a permissive one. Beside the table's own, it would cancel them.
  IF NOT EXISTS (SELECT FROM pg_policy WHERE polrelid = target AND polpermissive) THEN
    EXECUTE format('CREATE POLICY procura_token ON %s USING ((SELECT procura.claims()) IS NOT NULL)', target);
  END IF;
END
$$;
