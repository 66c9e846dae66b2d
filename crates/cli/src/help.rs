//! `procura --help`: the commands, grouped by who uses them.

use clap::Command;

/// A command that several kinds of people use is under the kind that meets it first.
const GROUPS: [(&str, &str); 8] = [
    ("anyone", "demo verify status resolve framework context completions help"),
    (
        "a member, or any holder",
        "init join did add sync list show key console delegate requests approve decline \
         revoke suspend resume findings deletion disclose",
    ),
    ("an agent", "ask evaluate present header token mcp"),
    ("a validator, or another signer", "assert sign"),
    ("a community or a board", "consent motion board patch wallet-files"),
    ("an admin", "invite issue renew rebind name resource freeze unfreeze retention"),
    ("the operator", "serve service trust party db rls reissue"),
    ("an auditor or a witness", "audit webhook witness"),
];

/// Clap has one heading for all commands, so the groups take the place of its list.
pub(crate) fn grouped(root: Command) -> Command {
    let (header, literal) = (*root.get_styles().get_header(), *root.get_styles().get_literal());
    let line = |name: &str| {
        let about = match root.find_subcommand(name).and_then(Command::get_about) {
            Some(about) => about.to_string(),
            // Clap adds `help` later, when it parses.
            None => "Print this list, or the options and an example of one command".into(),
        };
        format!("\n  {literal}{name:12}{literal:#}  {about}")
    };
    let groups = GROUPS.map(|(who, names)| {
        format!("{header}For {who}:{header:#}{}", String::from_iter(names.split(' ').map(line)))
    });
    root.before_help(groups.join("\n\n")).help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n\
         {{before-help}}{header}Options:{header:#}\n{{options}}{{after-help}}"
    ))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn each_command_that_is_not_hidden_is_in_exactly_one_group() {
        let mut root = crate::Cli::command();
        root.build();
        let visible = root.get_subcommands().filter(|it| !it.is_hide_set());
        let mut visible = Vec::from_iter(visible.map(clap::Command::get_name));
        let mut grouped = Vec::from_iter(super::GROUPS.iter().flat_map(|it| it.1.split(' ')));
        visible.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(grouped, visible);
    }
}
