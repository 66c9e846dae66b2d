//! The mapping file, which says what requests an MCP call is.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::framework::{FrameworkError, read_toml};
use procura_policy::{Action, Argument, Code, Denial, Grant, Request, Template, parse_arguments};
use procura_vc::text::quoted;
use procura_vc::{Digest, json};
use procura_verifier::Holding;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::root::Root;

/// Methods that set a session up or keep it alive, and reach no data.
const HARMLESS: [&str; 7] = [
    "initialize",
    "ping",
    "server/discover",
    "logging/setLevel",
    "notifications/initialized",
    "notifications/cancelled",
    "notifications/progress",
];

/// Methods that ask about one task. The call that made it governs them.
const ABOUT_A_TASK: [&str; 4] = ["tasks/get", "tasks/result", "tasks/update", "tasks/cancel"];

/// The method by which a server asks for the client's folders.
pub(super) const ROOTS: &str = "roots/list";

/// Each resource of a call takes a presentation and a decision.
const MOST_RESOURCES: usize = 32;

/// From an MCP call to the requests that it is. The signer and the gate read the same file.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    #[serde(rename = "format")]
    _format: u32,
    /// The folder or prefix that every `{name*}` value must lie in.
    pub(super) root: Option<Root>,
    /// Further methods that need no decision.
    #[serde(default)]
    pass: Vec<Method>,
    #[serde(default)]
    tools: BTreeMap<String, Rule>,
    /// Methods other than tool calls, whose holes are filled from their `params`.
    #[serde(default)]
    methods: BTreeMap<Method, Rule>,
}

/// Any method but the two that `[tools]` governs.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
struct Method(String);

impl TryFrom<String> for Method {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match name.as_str() {
            "tools/call" | "tools/list" => Err(format!("{name} is decided by [tools] alone")),
            _ => Ok(Self(name)),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Rule {
    action: Action,
    resource: Template,
    /// Further resources that the same call acts on, such as a move's destination.
    #[serde(default)]
    also: Vec<Template>,
    /// Arguments that grants may limit.
    #[serde(default, deserialize_with = "argument_names")]
    arguments: Vec<String>,
}

/// Names that no grant could use are refused now, and not at each call.
fn argument_names<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    let names = Vec::<String>::deserialize(from)?;
    let pairs: Vec<_> = names.iter().map(|name| format!("{name}=0")).collect();
    parse_arguments::<Argument>(&pairs).map(|_| names).map_err(serde::de::Error::custom)
}

impl Rule {
    fn templates(&self) -> impl Iterator<Item = &Template> {
        [&self.resource].into_iter().chain(&self.also)
    }
}

/// What a message needs in order to pass.
pub(super) enum Need {
    Nothing,
    /// A survey of the agent's chains, to cut the listing down to.
    Listing,
    Decisions(Call),
    /// The decisions of the call that made this task, again, for a body with this digest.
    Task(String, Digest),
    /// It cannot pass. The request is one that nobody holds, so that the attempt is on record.
    Refusal(Denial, Option<Request>),
}

#[derive(Default)]
pub(super) struct Call {
    pub requests: Vec<Request>,
    /// Each path that it names, less the root.
    paths: Vec<String>,
    /// The arguments that name a resource by a number.
    pub numbers: Vec<String>,
}

impl Mapping {
    /// Reads a mapping file.
    pub fn parse(toml: &str) -> Result<Self, FrameworkError> {
        read_toml(toml)
    }

    /// Sets the folder that path arguments must lie in, in place of the file's `root`.
    pub fn with_root(self, root: &str) -> Result<Self, Denial> {
        Ok(Self { root: Some(root.to_owned().try_into()?), ..self })
    }

    /// The one function by which the signer signs and the gate checks.
    pub(super) fn need(&self, message: &Value) -> Need {
        let Some(method) = message.get("method").and_then(Value::as_str) else {
            return Need::Nothing;
        };
        if method == "tools/list" {
            return Need::Listing;
        }
        if (HARMLESS.contains(&method) || self.passes(method)) && self.rule_of(method).is_none() {
            return Need::Nothing;
        }
        let mut params =
            message.get("params").and_then(Value::as_object).cloned().unwrap_or_default();
        params.remove("_meta");
        let body = serde_json::json!({ "method": method, "params": params });
        let digest = match Digest::of_json(&body) {
            Ok(digest) => digest,
            Err(fault) => return Need::Refusal(fault.into(), None),
        };
        if ABOUT_A_TASK.contains(&method) && self.rule_of(method).is_none() {
            return match (check_unambiguous(&params, ["taskId"]), params.get("taskId")) {
                (Ok(()), Some(Value::String(id))) => Need::Task(id.clone(), digest),
                _ => Need::Refusal(Denial::malformed("give one `taskId`, as text"), None),
            };
        }
        let bind = |request: &mut Request| request.body_digest = Some(digest);
        match self.call(method, &params) {
            Ok(mut call) => {
                call.requests.iter_mut().for_each(bind);
                Need::Decisions(call)
            }
            Err(denial) => {
                let tool = params.get("name").filter(|_| method == "tools/call");
                let name = tool.and_then(Value::as_str).unwrap_or(method).replace('/', ".");
                let mut request = Request::unmapped(&name).ok();
                request.iter_mut().for_each(bind);
                Need::Refusal(denial, request)
            }
        }
    }

    pub(super) fn passes(&self, method: &str) -> bool {
        let method = if method == "notifications/roots/list_changed" { ROOTS } else { method };
        // A task holds the result of a call that was decided, so it is never for anyone.
        !method.starts_with("tasks/") && self.pass.iter().any(|it| it.0 == method)
    }

    /// Whether some message with this method could pass.
    pub(super) fn admits(&self, method: &str) -> bool {
        self.passes(method) || self.rule_of(method).is_some()
    }

    /// Whether a method of this family, such as `prompts`, has a rule.
    pub(super) fn has_rule_beneath(&self, family: &str) -> bool {
        self.methods.keys().any(|it| it.0.split('/').next() == Some(family))
    }

    /// Grants that cover every call that has a rule, one for each pattern.
    pub(super) fn widest_grants(&self) -> Vec<Grant> {
        let mut actions: BTreeMap<String, Vec<Action>> = BTreeMap::new();
        for rule in self.tools.values().chain(self.methods.values()) {
            for pattern in rule.templates().filter_map(|it| it.pattern().ok()) {
                actions.entry(pattern.to_string()).or_default().push(rule.action.clone());
            }
        }
        let grant =
            |(pattern, actions): (String, _)| Grant::new(actions, pattern.parse().ok()?).ok();
        actions.into_iter().filter_map(grant).collect()
    }

    fn rule_of(&self, method: &str) -> Option<&Rule> {
        self.methods.get(&Method(method.into()))
    }

    /// The actions that tools need.
    pub(super) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.tools.values().map(|rule| &rule.action)
    }

    fn call(&self, method: &str, params: &Map<String, Value>) -> Result<Call, Denial> {
        check_unambiguous(params, ["name", "arguments"])?;
        let (tool, none) =
            (params.get("name").and_then(Value::as_str).unwrap_or_default(), Map::new());
        let (name, rule, values) = match (method, params.get("arguments")) {
            ("tools/call", None | Some(Value::Null)) => (tool, self.tools.get(tool), &none),
            ("tools/call", Some(Value::Object(given))) => (tool, self.tools.get(tool), given),
            ("tools/call", _) => return Err(Denial::malformed("`arguments` must be an object")),
            _ => (method, self.rule_of(method), params),
        };
        let rule = rule.ok_or_else(|| {
            Denial::new(Code::NotPermitted, format!("{} is not mapped to an action", quoted(name)))
                .advising("Use one of the listed tools.")
        })?;
        let holes = rule.templates().flat_map(Template::holes).map(|hole| hole.0);
        check_unambiguous(values, holes.chain(rule.arguments.iter().map(String::as_str)))?;
        // A value that no limit could admit is left out, and then only an unlimited grant fits.
        let stated =
            |name: &String| Some((name.clone(), values.get(name)?.clone().try_into().ok()?));
        let arguments: BTreeMap<String, Argument> =
            rule.arguments.iter().filter_map(stated).collect();

        let is_number =
            |name: &&str| json::one_or_many(values.get(*name)).iter().any(Value::is_number);
        let numbers =
            rule.templates().flat_map(Template::holes).map(|hole| hole.0).filter(is_number);
        let mut call = Call { numbers: numbers.map(String::from).collect(), ..Call::default() };
        for template in rule.templates() {
            for filling in self.fillings(template, values)? {
                let resource = template.fill(|name| filling.get(name).map(String::as_str))?;
                let mut request = Request::new(rule.action.clone(), resource);
                request.arguments = arguments.clone();
                call.requests.push(request);
                let paths = template.holes().filter(|(_, is_path)| *is_path);
                call.paths.extend(paths.filter_map(|(name, _)| filling.get(name).cloned()));
            }
        }
        Ok(call)
    }

    /// Each way to fill the holes. An argument that is a list gives one for each of its items.
    fn fillings<'t>(
        &self,
        template: &'t Template,
        values: &Map<String, Value>,
    ) -> Result<Vec<BTreeMap<&'t str, String>>, Denial> {
        let mut fillings = vec![BTreeMap::new()];
        for (name, is_path) in template.holes() {
            let items = json::one_or_many(values.get(name));
            if items.is_empty() {
                return Err(Denial::malformed(format!("the argument `{name}` is missing")));
            }
            if items.len() * fillings.len() > MOST_RESOURCES {
                let why = format!("the call names over {MOST_RESOURCES} resources");
                return Err(Denial::new(Code::LimitExceeded, why).advising("Make several calls."));
            }
            let texts = items.iter().map(|item| match (item, &self.root) {
                // A server that trims its input would find a `..` here.
                (Value::String(text), _) if text.split('/').any(|it| it.trim() == "..") => {
                    Err(Denial::malformed(format!("{} has a `..` segment", quoted(text)))
                        .advising("Give the path without it."))
                }
                (Value::String(path), Some(root)) if is_path => root.beneath(path),
                (Value::String(path), None) if is_path && path.starts_with('/') => {
                    Err(Denial::malformed("the mapping has no `root` for a whole path to lie in")
                        .advising("Ask the operator to set one, for both signer and gate."))
                }
                (Value::String(text), _) => Ok(text.clone()),
                (Value::Number(number), _) if !is_path => Ok(number.to_string()),
                _ => Err(Denial::malformed(format!("the argument `{name}` must be text"))),
            });
            let texts: Vec<String> = texts.collect::<Result<_, _>>()?;
            let with = |filling: &BTreeMap<&'t str, String>, text: &String| {
                filling.clone().into_iter().chain([(name, text.clone())]).collect()
            };
            fillings = fillings
                .iter()
                .flat_map(|filling| texts.iter().map(|text| with(filling, text)))
                .collect();
        }
        Ok(fillings)
    }

    /// Refuses a call with a path that leads to a file of another name.
    pub(super) fn check_paths(&self, call: &Call) -> Result<(), Denial> {
        self.root
            .iter()
            .try_for_each(|root| call.paths.iter().try_for_each(|it| root.check_real(it)))
    }

    /// The tools that some call could be allowed for.
    pub(super) fn tools_within(&self, holdings: &[Holding]) -> BTreeSet<String> {
        let reachable = |rule: &Rule, template: &Template| {
            let overlaps = |held: &Holding| {
                template.pattern().is_ok_and(|it| it.intersect(&held.resource).is_some())
            };
            holdings.iter().any(|held| {
                held.actions.contains(&rule.action)
                    && overlaps(held)
                    && held.arguments.keys().all(|it| rule.arguments.contains(it))
            })
        };
        let usable =
            self.tools.iter().filter(|(_, rule)| rule.templates().all(|it| reachable(rule, it)));
        usable.map(|(name, _)| name.clone()).collect()
    }
}

/// Some servers match members whatever their case, and would take `Path` in place of `path`.
fn check_unambiguous<'a>(
    members: &Map<String, Value>,
    checked: impl IntoIterator<Item = &'a str>,
) -> Result<(), Denial> {
    let folded = |name: &str| name.to_uppercase().to_lowercase().replace(['_', '-'], "");
    for name in checked {
        if let Some(twin) = members.keys().find(|key| *key != name && folded(key) == folded(name)) {
            return Err(Denial::malformed(format!(
                "{} could be mistaken for `{name}`",
                quoted(twin)
            )));
        }
    }
    Ok(())
}
