//! The messages that docs/troubleshooting.md quotes are the product's own words.

use crate::outside::repository;
use crate::pages::{blocks, page};
use crate::world::World;

/// Each message is in double backticks, in the first column of a table.
fn quoted() -> Vec<String> {
    let page = page("docs/troubleshooting.md");
    let rows = page.lines().filter_map(|line| line.strip_prefix("| ")?.split_once(" | "));
    let messages = rows.flat_map(|(cell, _)| cell.split("``").skip(1).step_by(2));
    messages.map(|it| it.trim().to_owned()).collect()
}

/// Whether `text` has the message, where `…` stands for the part that varies.
fn has(text: &str, message: &str) -> bool {
    let mut parts = message.split('…').map(str::trim);
    parts.try_fold(text, |rest, part| Some(rest.split_once(part)?.1)).is_some()
}

/// All that is printed to a newcomer who makes each mistake in the practice folder.
fn provoked() -> String {
    let practice = page("docs/practice.md");
    let mut steps = blocks(&practice, "sh");
    let stop = steps.pop().unwrap();
    let mistakes = r#"
try() { ! "$@" 2>&1 </dev/null || { echo "it worked: $*" >&2; exit 1; }; }
as() { try procura --home "$@"; }
READ='evaluate --action data:read --resource'
INVITE='invite --role submitter --attr identity_check=a --attr privacy_consent=b'
as nobody did
as member serve
as member init
PROCURA_PASSPHRASE=wrong as member $READ parcels/huila
PROCURA_PASSPHRASE= as nobody init
as authority serve
as nobody verify role.json
as nobody verify role.json --offline
as south $READ parcels/huila
as south add role.json
procura --home new init
as new sync
as member $READ parcels/unknown
as member $READ parcels/highlands
as north assert report.txt --resource parcels/highlands --purpose eudr
as secretary consent revoke --territory highlands
as authority invite --role submitter --name Ana
BRIEF=$(procura --home authority $INVITE --name Bea --lapses-in 1s)
LINK=$(procura --home authority $INVITE --name Ana)
procura --home ana join "$LINK"
as new join "$LINK"
as new join "${LINK%????}"
as new join "${LINK%#*}"
sleep 2
as new join "$BRIEF"
printf 'name,role\nCy,submitter\nDi,farmer\nCy,submitter\n,submitter\n' >rows.csv
as authority $INVITE --from rows.csv
printf 'nom\nCy\n' >columns.csv
as authority $INVITE --from columns.csv
procura --home authority db backup saved.db
as authority db backup saved.db
as authority revoke Ana
printf 'name,Teléfono\nCy,1\n' >columns.csv
as authority $INVITE --from columns.csv
ORIGIN='--allow-origin http://127.0.0.1:8080'
as nobody verify documents/finding.json --attachment terms.txt $ORIGIN
as nobody verify documents/finding.json --issuer "$MEMBER" $ORIGIN
sed s/land-use/soil/ documents/north-lab.json >altered.json
as nobody verify altered.json $ORIGIN
echo '%PDF-1.7' >report.pdf
as nobody verify report.pdf
as nobody verify terms.txt
procura --home authority audit checkpoint >checkpoint.txt
procura --home authority audit export >log.jsonl
as nobody audit verify log.jsonl --checkpoint checkpoint.txt --signer "$MEMBER"
echo '{"@context": ["https://www.w3.org/ns/credentials/v2", "https://words.example/v1"],
  "type": "VerifiableCredential", "credentialSubject": {"id": "urn:example:1"}}' >other.json
as member sign other.json --suite eddsa-rdfc-2022 --offline
"#;
    steps.extend([mistakes, stop, "wait\nas member $READ parcels/huila\n"]);
    World::new().follow(&steps)
}

/// Messages that take a hardware token, a flood, a browser or a wrong clock are looked up here.
fn source_lines() -> Vec<String> {
    let mut folders =
        ["crates/server/wallet", "sdk/python/src"].map(|it| repository().join(it)).to_vec();
    for package in std::fs::read_dir(repository().join("crates")).unwrap() {
        folders.push(package.unwrap().path().join("src"));
    }
    let mut lines = Vec::new();
    while let Some(path) = folders.pop() {
        if path.is_dir() {
            folders.extend(std::fs::read_dir(path).unwrap().map(|it| it.unwrap().path()));
        } else if path.extension().is_some_and(|it| it == "rs" || it == "js" || it == "py") {
            let text = std::fs::read_to_string(path).unwrap();
            let code = text.split("#[cfg(test)]").next().unwrap().lines().map(str::trim);
            lines.extend(code.filter(|it| !it.starts_with("//")).map(str::to_owned));
        }
    }
    lines
}

#[test]
fn each_quoted_message_is_one_that_a_mistake_provokes_or_that_the_source_holds() {
    let (printed, source, mut messages) = (provoked(), source_lines(), quoted());
    let all = messages.len();
    messages.retain(|message| !printed.lines().any(|line| has(line, message)));
    assert!(all - messages.len() >= 25, "only {} were provoked", all - messages.len());
    messages.retain(|message| !source.iter().any(|line| has(line, message)));
    assert!(messages.is_empty(), "nothing says {messages:#?}");
}
