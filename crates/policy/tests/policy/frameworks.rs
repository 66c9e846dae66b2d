use procura_policy::Framework;
use procura_policy::framework::{FrameworkError, Overlay};

fn edited(name: &str, old: &str, new: &str) -> String {
    let source = Framework::built_in(name).unwrap().source().to_owned();
    assert!(source.contains(old), "{name} lacks {old}");
    source.replacen(old, new, 1)
}

/// Some problem is on a line that holds `line`, and it says `says`.
#[track_caller]
fn points_at(toml: &str, error: FrameworkError, line: &str, says: &str) {
    let found = error.problems().iter().any(|problem| {
        let text = toml.lines().nth(problem.line - 1).unwrap().trim();
        text == problem.text && text.contains(line) && problem.to_string().contains(says)
    });
    assert!(found, "wanted {says:?} at {line:?}, but found {error}");
}

#[test]
fn each_mistake_is_reported_on_its_line_with_a_fix() {
    // framework | old text | new text | the line | what is said
    let cases = r#"
        hub | format = 1 | format = 2 | format | Upgrade
        hub | format = 1 | # none | # none | format = 1
        hub | name = "hub" | name = "my hub" | my hub | Rename
        hub | [facts] | [titles.es.roles]\nfarmr = "A"\n[facts] | farmr | Did you mean `farmer`?
        hub | [facts] | [titles.es.actions]\n"farm:reed" = "A"\n[facts] | farm:reed | Did you mean `farm:read`?
        hub | [facts] | [titles.Spanish]\n[facts] | Spanish | like `es`
        hub | name = "hub" | name = hub | name = hub | Correct the TOML
        hub | inherits = | inherit = | inherit | Did you mean `inherits`?
        hub | "farmer", "clerk" | "farmr" | farmr | Did you mean `farmer`?
        hub | ["proposal:vote"] | ["proposal:vot"] | proposal:vot" | Did you mean `proposal:vote`?
        hub | [roles.farmer] | [roles.farmer]\ninherits = ["admin"] | ["admin"] | admin → farmer → admin
        hub | { owner = "$ | { ownr = "$ | ownr | Did you mean `owner`?
        hub | $principal | $principle | $principle | Did you mean `$principal`?
        hub | "12mo" | "a year" | a year | 90d
        hub | "farm:add" = | "farm add" = | farm add | Rename
        hub | "farm:add" = | "farm:*" = | farm:read | already part of `farm:*`
        hub | [facts] | [facts]\ntenant = {} | tenant = {} | only from the path
        hub | [roles.clerk] | [roles.clerk]\nkinds = [] | roles.clerk | has no kinds
        hub | [roles.clerk] | [roles.clerk]\nkinds = ["humen"] | humen | Did you mean `human`?
        hub | [roles.clerk] | [roles.clerk]\ntenant = "own" | roles.clerk | tenants/{tenant}
        tiers | {tenant}"] | {tenant}", "t/{tenant}"] | paths | in one path only
        tiers | tenants/{tenant} | /{tenant} | paths | empty segment
        carbon | actions = ["cip:approve"] | actions = ["cip:approve", "cip:submit"] | roles.compliance_officer | Split the role
        carbon | , ["cip:validate"], ["cip:approve"], ["cip:seal"]] | ] | four-parties | separates nothing
        carbon | ["cip:seal"]] | ["cip:submit"]] | four-parties | in two duties
        carbon | cips/*" | cips/**" | cips/** | fixed length
        carbon | { action = "cip:reject" | { action = "cip:check" | sequences.claim | a step twice
        carbon | until = "cip:seal" | until = "supply:upload" | returns | `to` before `until`
        carbon | after = "cip:seal" | after = "cip:flag" | after | is not a step
        carbon | ["methodology"] | ["methodolgy"] | locks | Did you mean `methodology`?
        pria | "gl:post", "billing:manage"] | "pii:unmask"] | roles.owner | service-only
        cth | read", "compliance:read", "ledger:verify"] | read", "ledger:*"] | roles.auditor | forbidden to all
        cth | "cth:StewardCredential" | "Steward" | Steward | prefix
        cth | default = "restricted" | default = "restrictd" | restrictd | Did you mean `restricted`?
        cth | visibility = "internal" | visibility = "intern" | "intern" | Did you mean `internal`?
        cth | $attr.scope | $attr.scop | roles.validator | Did you mean `scope`?
        cth | ["governance"] | [] | purposes | Leave it out
        cth | bars = { owner | bars = { scope | bars | did = true
        cth | board = true | board = false | governance-board | who approves
        cth | actions = ["emergency:patch"] | actions = ["framework:manage"] | approvals. | two approvals
        cth | issue_needs = "validator:onboard" | issue_needs = "data:read" | issue_needs | nobody approves
        cth | territory = { recorded = true } | territory = { default = "none" } | fact = | Remove `default`
        cth | ["territories/{territory}"] | [] | fact = | to `paths`
        cth | issued_by = "outside" | issued_by = "any" | role = "sovereign" | only a community
        cth | quorum = 3 | quorum = 2 | quorum | majority"#;
    for case in cases.trim().lines() {
        let [name, old, new, line, says] = case.trim().split(" | ").collect::<Vec<_>>()[..] else {
            panic!("{case}")
        };
        let toml = edited(name, old, &new.replace("\\n", "\n"));
        points_at(&toml, Framework::parse(&toml).expect_err(case), line, says);
    }
}

#[test]
fn one_role_may_hold_two_duties_when_the_separation_says_so() {
    let toml = edited(
        "carbon",
        r#"actions = ["cip:approve"]"#,
        r#"actions = ["cip:approve", "cip:submit"]"#,
    );
    Framework::parse(&toml.replace("duties =", "same_role = true\nduties =")).unwrap();
}

#[test]
fn an_overlay_that_grants_or_could_never_apply_is_refused() {
    let tiers = Framework::built_in("tiers").unwrap();
    let good = "format = 1\nrestricts = 'tiers'\n[[deny]]\nactions = ['*']\nroles = ['admin']\nresource = '**'";
    for pattern in ["**", "tenants/**", "tenants/a", "*/*/tasks/*"] {
        Overlay::parse(&good.replace("**", pattern), &tiers).unwrap();
    }
    for (old, new, says) in [
        ("deny", "allow", "unknown field"),
        ("tiers", "pria", "another framework"),
        ("['*']", "['task.veiw']", "Did you mean `task.view`?"),
        ("['*']", "[]", "denies nothing"),
        ("admin", "admn", "Did you mean `admin`?"),
        ("**", "tasks/**", "whole path"),
        ("'**'", "'tenants'", "whole path"),
    ] {
        let toml = good.replace(old, new);
        points_at(&toml, Overlay::parse(&toml, &tiers).unwrap_err(), new, says);
    }
}

#[test]
fn each_change_that_gets_round_a_community_weakens_consent() {
    let cth = Framework::built_in("cth").unwrap();
    let weakens = |old, new: &str| {
        cth.consent_is_weakened_by(&Framework::parse(&edited("cth", old, new)).unwrap())
    };
    let before_consent = |table: &str| weakens("[consent]", &format!("{table}\n[consent]"));
    for (old, new) in [
        ("\"data:*\", \"evidence:*\"", "\"data:*\""),
        ("council = 5", "council = 3"),
        ("terms_bind = [\"validator\"]", ""),
        ("[\"data:request_deletion\"] }", "[\"data:read\"] }"),
        ("[actions]", "[actions]\n\"parcel:copy\" = \"\""),
        ("{territory}\"]", "{territory}\", \"x/{territory}\"]"),
        ("{territory}\"]", "{territory}\", \"x/{owner}\"]"),
        ("max_term = \"5y\"", "max_term = \"1d\""),
        ("name = \"cth\"", "name = \"other\""),
    ] {
        assert!(weakens(old, new), "{new}");
    }
    for table in [
        "[approvals.hurdle]\nactions = ['consent:suspend']\nboard = true",
        "[sequences.hurdle]\nresource = 'territories/*'\nsteps = ['ledger:modify', 'consent:suspend']",
        "[roles.unbound]\nactions = ['data:validate']",
    ] {
        assert!(before_consent(table), "{table}");
    }
    assert!(cth.consent_is_weakened_by(&Framework::built_in("hub").unwrap()));

    assert!(!weakens("version = \"", "version = \"after-"));
    assert!(!weakens("[actions]", "[actions]\n\"data:copy\" = \"\""));
    assert!(!weakens("\"data:*\", ", "\"data:*\", \"ledger:verify\", "));
    assert!(!before_consent("[roles.reader]\nactions = ['data:read']"));
}

#[test]
fn every_role_action_and_field_of_a_built_in_framework_has_a_spanish_title() {
    // These are the same word in both languages.
    let alike = ["Auditor"];
    for name in Framework::built_in_names() {
        let framework = Framework::built_in(name).unwrap();
        let [english, spanish] = ["en", "es"].map(|it| framework.titles(it));
        assert_ne!(english.framework, spanish.framework);
        assert_eq!(framework.titles("qu"), english);
        assert_eq!(spanish.roles.len(), framework.roles().len());
        assert_eq!(spanish.actions.len(), framework.actions().names().count());
        let pairs = [
            (english.roles, spanish.roles),
            (english.actions, spanish.actions),
            (english.fields, spanish.fields),
        ];
        for (key, title, translated) in
            pairs.iter().flat_map(|(en, es)| en.iter().map(|(key, it)| (key, it, &es[key])))
        {
            assert!(title != translated || alike.contains(&title.as_str()), "{name}: {key}");
        }
    }
}
