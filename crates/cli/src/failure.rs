//! Why a command failed, how that is told, and its exit code.

use std::fmt::Display;

use procura_authority::Plan;
use procura_policy::{Code, Denial, Proposal, Verdict};
use procura_verifier::Validness;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exit {
    Yes = 0,
    No = 1,
    Usage = 2,
    CouldNotTell = 3,
}

impl Exit {
    /// Over several documents, a definite no outranks one that could not be read or judged.
    pub(crate) fn or_worse(self, other: Self) -> Self {
        [Self::No, Self::Usage, Self::CouldNotTell]
            .into_iter()
            .find(|it| [self, other].contains(it))
            .unwrap_or(Self::Yes)
    }
}

impl From<&Denial> for Exit {
    fn from(denial: &Denial) -> Self {
        match denial.code().verdict() {
            _ if denial.code() == Code::Unsupported => Self::CouldNotTell,
            Verdict::BadInput => Self::Usage,
            Verdict::CouldNotTell => Self::CouldNotTell,
            _ => Self::No,
        }
    }
}

impl From<Validness> for Exit {
    fn from(verdict: Validness) -> Self {
        match verdict {
            Validness::Valid => Self::Yes,
            Validness::Invalid => Self::No,
            Validness::Unknown => Self::CouldNotTell,
        }
    }
}

pub(crate) type Outcome<T = Exit> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    Refused(Denial),
    NeedsMotion(Denial, Box<Proposal>),
    /// The authority refused these rows of a task, counted from 0.
    Rows(Vec<(usize, Denial)>),
    /// These lines of a file are bad, so nothing was done.
    Lines(Vec<(usize, Failure)>),
    /// The authority does not have what was named.
    NotFound(String),
    Other(Exit, String),
    /// Whoever was reading standard output has stopped.
    OutputClosed,
    /// It was a dry run, which stops where the change would begin.
    Planned(Box<Plan>),
}

impl Failure {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Other(Exit::Usage, message.to_string())
    }

    pub(crate) fn exit(&self) -> Exit {
        match self {
            Self::Refused(denial) | Self::NeedsMotion(denial, _) => denial.into(),
            Self::Rows(_) => Exit::No,
            Self::Lines(all) => {
                all.iter().fold(Exit::Yes, |exit, (_, it)| exit.or_worse(it.exit()))
            }
            Self::Other(exit, _) => *exit,
            Self::OutputClosed | Self::NotFound(_) => Exit::Usage,
            Self::Planned(_) => Exit::Yes,
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Refused(denial) | Self::NeedsMotion(denial, _) => denial.fmt(f),
            Self::Other(_, message) | Self::NotFound(message) => f.write_str(message),
            Self::Rows(all) => write!(f, "nothing was done, since {} rows were refused", all.len()),
            Self::Lines(all) if all.len() == 1 => {
                f.write_str("nothing was done; correct that line, and run this again")
            }
            Self::Lines(all) => {
                write!(f, "nothing was done; correct those {} lines, and run this again", all.len())
            }
            Self::OutputClosed => f.write_str("standard output was closed"),
            Self::Planned(_) => f.write_str("it was a dry run"),
        }
    }
}

impl From<Denial> for Failure {
    fn from(denial: Denial) -> Self {
        Self::Refused(denial)
    }
}

impl From<procura_vc::Error> for Failure {
    fn from(error: procura_vc::Error) -> Self {
        match error.kind() {
            procura_vc::ErrorKind::Unsupported => {
                Self::Refused(Denial::new(Code::Unsupported, error))
            }
            _ => Self::Refused(error.into()),
        }
    }
}

impl From<procura_wallet::Error> for Failure {
    fn from(error: procura_wallet::Error) -> Self {
        use procura_wallet::Error;
        match error {
            Error::Refused(denial) => Self::Refused(denial),
            Error::NeedsMotion(denial, proposal) => Self::NeedsMotion(denial, proposal),
            Error::Rows(rows) => Self::Rows(rows),
            Error::Unreachable(message) => Self::Other(Exit::CouldNotTell, message),
            Error::NotFound(why) => Self::NotFound(why),
            other => Self::usage(other),
        }
    }
}

impl From<procura_authority::Error> for Failure {
    fn from(error: procura_authority::Error) -> Self {
        use procura_authority::Error;
        match error {
            Error::Refused(denial) | Error::OverQuota(denial) => Self::Refused(denial),
            Error::NeedsMotion(denial, proposal) => Self::NeedsMotion(denial, proposal),
            Error::Rows(rows) => Self::Rows(rows),
            Error::Store(cause) => Self::Other(Exit::CouldNotTell, cause.to_string()),
            Error::CannotSign(why) => Self::Other(Exit::CouldNotTell, why),
            Error::NotFound(why) => Self::NotFound(why),
            other => Self::usage(other),
        }
    }
}
