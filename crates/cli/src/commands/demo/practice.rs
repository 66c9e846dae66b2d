//! What the practice folder holds: the other parties whom the reader of a guide needs.

use super::stage::Stage;
use super::story;
use crate::failure::{Exit, Outcome};
use crate::session::Session;

pub(super) const FOLDER: &str = "practice";
pub(super) const PASSPHRASE: &str = "only for practice";

pub(super) fn fill(session: &Session, stage: &mut Stage, url: &str) -> Outcome<()> {
    story::admit_member(stage)?;
    stage.run(
        "member",
        "delegate --to $AGENT --allow 'data:read=parcels/huila/**' --valid-for 7d > agent.json",
    )?;
    stage.run("agent", "add agent.json")?;
    stage.run("agent", "evaluate --action data:read --resource parcels/huila/7")?;
    let oversteps = "evaluate --action data:submit --resource parcels/huila/7";
    stage.expect("agent", oversteps, Exit::No, "scope_exceeded")?;

    story::recognize_community(stage, url)?;
    stage.run(
        "authority",
        "resource set parcels/highlands --fact owner=$MEMBER --fact territory=highlands",
    )?;
    stage.write("terms.txt", "A tenth of any premium goes to the community.\n")?;
    stage
        .run("secretary", "consent grant --territory highlands --purpose eudr --terms terms.txt")?;
    documents(session, stage)
}

/// What a regulator might be sent: a role in force, a finding with its report, and a revoked role.
/// `date.txt` has a time at which all three were good.
fn documents(session: &Session, stage: &mut Stage) -> Outcome<()> {
    let validator = "issue --role validator --attr accreditation=ISO-17025 --attr scope=land-use";
    stage.cast("north", "")?;
    stage.cast("south", "")?;
    stage.run("authority", &format!("{validator} --to $NORTH > documents/north-lab.json"))?;
    stage.run("authority", &format!("{validator} --to $SOUTH > documents/south-lab.json"))?;
    stage.run(
        "authority",
        "resource set parcels/huila/3 --fact assignee=$NORTH --fact scope=land-use",
    )?;
    stage.run("north", "add documents/north-lab.json")?;
    stage.write("report.txt", "No forest was cleared on parcel 3.\n")?;
    stage.run(
        "north",
        "assert report.txt --resource parcels/huila/3 --purpose eudr > documents/finding.json",
    )?;
    stage.write("date.txt", &format!("{}\n", session.now()))?;
    stage.run("authority", "revoke documents/south-lab.json")
}
