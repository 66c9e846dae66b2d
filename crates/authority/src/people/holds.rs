//! Who placed a suspension.

use std::fmt;
use std::str::FromStr;

use procura_vc::Did;

/// Several can hold one credential or party at once, and it stands again when the last lets go.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Placer {
    Operator,
    /// Any admin of the role lifts it, and it stands after this one has left.
    Admin(Did),
    Party(Did),
    /// The role's sponsor is out of office. It is lifted when they are back.
    Sponsor,
    /// The framework does not allow the role on these terms. It is lifted when one does.
    Framework,
}

impl Placer {
    /// Who it is, for a message.
    pub(crate) fn in_words(&self) -> String {
        match self {
            Self::Operator => "the operator".into(),
            Self::Admin(did) => format!("the admin {did}"),
            Self::Party(did) => did.to_string(),
            Self::Sponsor => "the absence of its sponsor".into(),
            Self::Framework => "the framework, which no longer allows it".into(),
        }
    }
}

impl fmt::Display for Placer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Operator => "*",
            Self::Admin(did) => return write!(f, "admin:{did}"),
            Self::Party(did) => did.as_str(),
            Self::Sponsor => "sponsor",
            Self::Framework => "framework",
        })
    }
}

impl FromStr for Placer {
    type Err = procura_vc::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text {
            "*" => Self::Operator,
            "sponsor" => Self::Sponsor,
            "framework" => Self::Framework,
            other => match other.strip_prefix("admin:") {
                Some(did) => Self::Admin(did.parse()?),
                None => Self::Party(other.parse()?),
            },
        })
    }
}
