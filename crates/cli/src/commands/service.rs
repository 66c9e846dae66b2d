//! `procura service`: registering relying services and their routes.

use clap::Subcommand;
use procura_authority::{Right, Service};
use procura_policy::{Audience, Pattern};
use serde_json::json;

use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Add a service, and print its service token, once
    #[command(
        after_help = "Example:\n  procura service add parcels --audience https://api.example --resources 'parcels/**' --facts owner,territory"
    )]
    Add {
        /// Its name in records
        name: String,
        /// The URL that presentations for it must name
        #[arg(long, value_name = "URL")]
        audience: Audience,
        /// The resources that it may ask about and describe
        #[arg(long, value_name = "PATTERN", default_value = "**")]
        resources: Pattern,
        /// The facts that it may state [default: none]
        #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
        facts: Vec<String>,
        /// Its further rights: issue and status on the VC-API routes, and metrics
        #[arg(long, value_name = "RIGHT,...", value_delimiter = ',')]
        may: Vec<Right>,
        /// Sign access tokens for its audience with ES256 or RS256 [default: the authority's own key]
        #[arg(long, value_name = "ALG")]
        token_alg: Option<procura_authority::TokenAlgorithm>,
        /// Introspection calls an access token inactive unless it was made for this audience
        #[arg(long)]
        require_audience: bool,
    },
    /// Map a service's HTTP routes to actions, for a reverse proxy's /auth
    #[command(after_help = "Example:\n  procura service routes parcels routes.toml")]
    Routes {
        /// The service
        name: String,
        /// The routes file. Without it, the routes in force are printed
        file: Option<std::path::PathBuf>,
    },
    /// List the services
    #[command(after_help = "Example:\n  procura service list")]
    List,
    /// Replace a service token
    #[command(after_help = "Example:\n  procura service rotate parcels > parcels.token")]
    Rotate {
        /// The service
        name: String,
    },
    /// Remove a service
    #[command(after_help = "Example:\n  procura service remove parcels")]
    Remove {
        /// The service
        name: String,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let authority = session.authority()?;
        let hand_over = |name: &str, token: String| {
            note("Keep this token: it is shown only now.");
            session.show(json!({ "name": name, "token": token }), || output::line(&token))
        };
        match self {
            Self::Add { name, audience, resources, facts, may, token_alg, require_audience } => {
                let mut service = Service::new(name, audience);
                (service.resources, service.facts, service.may) =
                    (resources, facts.into_iter().collect(), may.into_iter().collect());
                (service.token_algorithm, service.requires_audience) =
                    (token_alg, require_audience);
                hand_over(&service.name, session.change(|it| it.add_service(&service))?)
            }
            Self::Routes { name, file: None } => {
                let toml = authority.routes(&name)?;
                session.show(json!({ "name": name, "routes": toml }), || output::lines(&toml))
            }
            Self::Routes { name, file: Some(file) } => {
                let toml = crate::input::text(&file)?;
                session.change(|it| it.set_routes(&name, &toml))?;
                session.done(json!({ "name": name }), format!("The routes of {name} are in force."))
            }
            Self::Rotate { name } => {
                hand_over(&name, session.change(|it| it.rotate_service(&name))?)
            }
            Self::Remove { name } => {
                session.change(|it| it.remove_service(&name))?;
                session.done(json!({ "removed": name }), format!("Removed {name}."))
            }
            Self::List => {
                let services = authority.services()?;
                let row = |it: &Service| {
                    let facts = it.facts.iter().cloned().collect::<Vec<_>>().join(",");
                    vec![
                        it.name.clone(),
                        it.audience.to_string(),
                        it.resources.to_string(),
                        facts,
                        it.token_algorithm.map(|it| it.to_string()).unwrap_or_default(),
                    ]
                };
                session.show(json!(services), || {
                    output::table(&services.iter().map(row).collect::<Vec<_>>())
                })
            }
        }
    }
}
