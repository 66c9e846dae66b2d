//! What the demo shows. Its people and places are made up.

use serde_json::Value;

use super::stage::Stage;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::note;

const SUBMIT: &str = "evaluate --action data:submit --resource parcels/huila/7 --purpose eudr";

pub(super) fn set_up(stage: &mut Stage, url: &str) -> Outcome<()> {
    stage.cast("authority", &format!("--framework cth --url {url}"))?;
    ["member", "agent", "community", "secretary"]
        .iter()
        .try_for_each(|party| stage.cast(party, ""))?;
    (1..=5).try_for_each(|seat| stage.cast(&format!("elder{seat}"), ""))?;
    stage.say(&format!(
        "A made-up authority is serving at {url}. Each party has its own key, and $NAME is its DID."
    ))
}

pub(super) fn tell(stage: &mut Stage, url: &str) -> Outcome<()> {
    delegation(stage)?;
    finding(stage, url)?;
    veto(stage, url)?;

    stage.scene("The member revokes the agent, with effect at once")?;
    stage.run("member", "revoke --agent $AGENT")?;
    stage.expect("agent", SUBMIT, Exit::No, "revoked")?;

    stage.scene("Every step left a record. This is the agent's first action")?;
    stage.say("$ procura --home authority audit export")?;
    let (log, _) = stage.execute("authority", "audit export", Exit::Yes)?;
    let mut records = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let first =
        records.find(|record| record.get("action").is_some_and(|action| action == "data:submit"));
    let first = first.ok_or_else(|| {
        Failure::Other(Exit::No, "the demo went wrong: the record is missing".into())
    })?;
    let members = first.as_object().into_iter().flatten();
    members.into_iter().try_for_each(|(name, value)| stage.say(&format!("  {name}: {value}")))
}

fn delegation(stage: &mut Stage) -> Outcome<()> {
    stage.scene("The authority gives a role to a member of a coffee cooperative")?;
    admit_member(stage)?;

    stage.scene("The member gives an AI agent part of that role, for an hour")?;
    stage.run("member", "delegate --to $AGENT --allow 'data:submit,data:read=parcels/huila/**' --purpose eudr > agent.json")?;
    stage.run("agent", "add agent.json")?;
    stage.expect("agent", SUBMIT, Exit::Yes, "ALLOW")?;

    stage.scene("The agent oversteps, and is told why")?;
    stage.expect(
        "agent",
        "evaluate --action data:request_deletion --resource parcels/huila/7 --purpose eudr",
        Exit::No,
        "scope_exceeded",
    )
}

pub(super) fn admit_member(stage: &mut Stage) -> Outcome<()> {
    stage.run("authority", "issue --role submitter --to $MEMBER --attr identity_check=case-1 --attr privacy_consent=form-1 > role.json")?;
    stage.run(
        "authority",
        "resource set parcels/huila --fact owner=$MEMBER --fact territory=none",
    )?;
    stage.run("member", "add role.json")
}

fn finding(stage: &mut Stage, url: &str) -> Outcome<()> {
    stage.scene("An accredited laboratory signs a finding, which a stranger can check")?;
    stage.cast("lab", "")?;
    stage.write("finding.json", r#"{"deforestation_free": true}"#)?;
    stage.run("authority", "issue --role validator --to $LAB --attr accreditation=ISO-17025 --attr scope=land-use > lab.json")?;
    stage.run(
        "authority",
        "resource set parcels/huila/7 --fact assignee=$LAB --fact scope=land-use",
    )?;
    stage.run("lab", "add lab.json")?;
    stage.run(
        "lab",
        "assert finding.json --resource parcels/huila/7 --purpose eudr > assertion.json",
    )?;
    stage.expect(
        "stranger",
        &format!("verify assertion.json --allow-origin {url}"),
        Exit::Yes,
        "VALID",
    )
}

fn veto(stage: &mut Stage, url: &str) -> Outcome<()> {
    let read = "evaluate --action data:read --resource parcels/huila/9 --purpose eudr";
    stage.scene(
        "One parcel lies on a community's land, so its data needs the community's consent",
    )?;
    recognize_community(stage, url)?;
    stage.run("authority", "resource set parcels/huila/9 --fact territory=highlands")?;
    stage.run("secretary", "consent grant --territory highlands --purpose eudr")?;
    stage.expect("agent", read, Exit::Yes, "ALLOW")?;

    stage.scene("The community's veto stops the agent")?;
    stage.run("secretary", "consent suspend --territory highlands")?;
    stage.expect("agent", read, Exit::No, "consent_blocked")
}

pub(super) fn recognize_community(stage: &mut Stage, url: &str) -> Outcome<()> {
    let council: Vec<_> = (1..=5).map(|seat| format!("--attr council=$ELDER{seat}")).collect();
    stage.run(
        "authority",
        &format!(
            "trust add $COMMUNITY --role sovereign --attr territory=highlands {}",
            council.join(" ")
        ),
    )?;
    stage.run("community", &format!("issue --role sovereign --to $SECRETARY --attr territory=highlands --attr title=deed-1 --authority {url} > sovereign.json"))?;
    stage.run("secretary", "add sovereign.json")
}

pub(super) fn invite(stage: &Stage, url: &str) -> Outcome<()> {
    let commands = [
        format!("cd '{}'", stage.folder().display()),
        format!("export PROCURA_PASSPHRASE={}", stage.passphrase()),
        "procura --home member list".into(),
        "procura --home member delegate --to $(procura --home agent did) --allow 'data:read=parcels/huila/**' | procura --home agent add -".into(),
        "procura --home agent evaluate --action data:read --resource parcels/huila/7".into(),
        "procura --home secretary consent resume --territory highlands".into(),
        format!("curl {url}/registry"),
    ];
    note("");
    note("Try these in another terminal:");
    commands.iter().for_each(|command| note(format!("  {command}")));
    note("");
    note(
        "Open one of these in a browser. It makes the wallet yours, with a button for the console:",
    );
    for party in ["secretary", "member"] {
        let (link, _) = stage.execute(party, "key link", Exit::Yes)?;
        note(format!("  as the {party}: {}", link.trim()));
    }
    Ok(())
}
