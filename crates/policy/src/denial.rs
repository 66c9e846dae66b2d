//! Why a request is refused: its code, its cause and the next step.

use std::fmt;

use procura_vc::ErrorKind;
use serde::{Deserialize, Serialize};

macro_rules! codes {
    ($($(#[$doc:meta])+ $variant:ident = $name:literal, $next:literal;)+) => {
        /// The stable reason for a denial.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[$doc])+ #[serde(rename = $name)] $variant,)+
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The code as it is written on the wire.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            fn usual_remedy(self) -> &'static str {
                match self { $(Self::$variant => $next,)+ }
            }
        }
    };
}

// A new code goes last, since a program may have cast a released one to its number.
codes! {
    /// The input breaks its format.
    Malformed = "malformed", "Correct the input and try again.";
    /// The input is too large, too deep or too long, or a quota is used up.
    LimitExceeded = "limit_exceeded", "Send less, or ask the operator to raise the limit.";
    /// A signature does not verify.
    BadProof = "bad_proof", "Use the document exactly as it was signed, or get a new one.";
    /// The issuer of the role is not trusted for what it states.
    UntrustedIssuer = "untrusted_issuer",
        "Get the role from a trusted issuer, or ask the operator to run `procura trust add`.";
    /// A credential in the chain does not follow from the one above it.
    BrokenChain = "broken_chain", "Present one chain, root first, as its delegator handed it over.";
    /// A delegation or the request goes beyond what was granted.
    ScopeExceeded = "scope_exceeded", "Ask the delegator for a delegation that covers it, with `procura ask`.";
    /// The chain has more delegations than one of its credentials allows.
    DepthExceeded = "depth_exceeded", "Ask the delegator for a delegation with a greater `--depth`.";
    /// A grant's number of uses is spent, or too little of its budget is left.
    UsesExhausted = "uses_exhausted", "Ask the delegator for a new delegation, with `procura ask`.";
    /// The right cannot be passed to an agent.
    NotDelegable = "not_delegable", "The holder of the role must do this in person.";
    /// A credential or an invitation has ended.
    Expired = "expired", "Ask its issuer for a new one.";
    /// A credential has not begun.
    NotYetValid = "not_yet_valid", "Wait until it begins, or check the clocks.";
    /// A credential is ended for good.
    Revoked = "revoked", "Revocation is permanent. Ask its issuer for a new one.";
    /// A credential is stopped until it is resumed.
    Suspended = "suspended", "Ask whoever suspended it to resume it.";
    /// A credential's status list could not be had.
    StatusUnknown = "status_unknown", "Mend what keeps the status list from being fetched, or try again later, or ask its issuer.";
    /// The presentation was made for someone else.
    WrongAudience = "wrong_audience", "Sign a new presentation with the right `--audience`.";
    /// A request or a file is not the one that was signed.
    RequestMismatch = "request_mismatch", "Sign exactly the request that is sent.";
    /// The presentation or permit is too old, or dated ahead.
    Stale = "stale", "Sign a new presentation, and check the clock.";
    /// The presentation, permit, motion or invitation has been used.
    Replayed = "replayed", "Each one works once. Make a new one.";
    /// The role does not have this right.
    NotPermitted = "not_permitted", "`procura framework matrix` shows what each role may do.";
    /// The resource is not in the role's tenant.
    WrongTenant = "wrong_tenant", "Use a role credential for the resource's tenant.";
    /// A fact that a rule needs is not known.
    FactMissing = "fact_missing", "Ask the operator to state it with `procura resource set`.";
    /// Two sources disagree about a fact, or the path is another spelling of a known one.
    FactConflict = "fact_conflict", "Ask the operator to correct the register or the service.";
    /// No consent of the community covers this use, or the owner has withdrawn theirs.
    ConsentBlocked = "consent_blocked", "Only the community that holds the land can consent.";
    /// Someone in the chain already has a duty or a role that excludes this one.
    SeparationOfDuties = "separation_of_duties", "Another person, with other agents, must do this.";
    /// This step is not the next one.
    OutOfOrder = "out_of_order", "Take the steps in the framework's order.";
    /// Others must approve first, by a motion or by the principal's yes to this request.
    ApprovalRequired = "approval_required",
        "Have the approvers run `procura motion sign`, then pass the motion with `--motion`.";
    /// A signer's DID document could not be had.
    DidUnresolved = "did_unresolved", "Mend what keeps the DID document from being had, or try again later, or ask its owner.";
    /// A context or schema is neither built in nor pinned.
    NotPinned = "not_pinned", "Read it, and pin it with `procura context add URL [FILE]`.";
    /// The document is in a format that Procura does not implement.
    Unsupported = "unsupported", "Ask its issuer for a supported format.";
    /// A rule needs the deciding authority's state, which is not at hand.
    StateUnavailable = "state_unavailable", "Ask the authority, or try again when it is back.";
    /// A freeze stops the action there, for an emergency.
    Frozen = "frozen", "Wait until the freeze is lifted, or ask the operator.";
}

/// The three kinds of no.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The input could not be read.
    BadInput,
    /// A rule is broken.
    Denied,
    /// Something needed could not be had. The same question may be allowed later.
    CouldNotTell,
}

impl Code {
    /// The kind of no that this code gives.
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Malformed | Self::LimitExceeded => Verdict::BadInput,
            Self::StatusUnknown
            | Self::NotPinned
            | Self::DidUnresolved
            | Self::StateUnavailable => Verdict::CouldNotTell,
            _ => Verdict::Denied,
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A refusal, with its evidence and the way forward.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Denial(Box<Parts>);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Parts {
    code: Code,
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    found: Option<String>,
    next: String,
}

impl Denial {
    /// A denial with the code's usual remedy.
    pub fn new(code: Code, detail: impl fmt::Display) -> Self {
        let (detail, next) = (detail.to_string(), code.usual_remedy().into());
        Self(Box::new(Parts { code, detail, link: None, expected: None, found: None, next }))
    }

    /// A denial of input that breaks its format.
    pub fn malformed(detail: impl fmt::Display) -> Self {
        Self::new(Code::Malformed, detail)
    }

    /// Names the link at fault. The role credential is link 0.
    #[must_use]
    pub fn at(mut self, link: usize) -> Self {
        self.0.link = Some(link);
        self
    }

    /// Adds what was expected and what was found.
    #[must_use]
    pub fn comparing(mut self, expected: impl fmt::Display, found: impl fmt::Display) -> Self {
        self.0.expected = Some(expected.to_string());
        self.0.found = Some(found.to_string());
        self
    }

    /// Replaces the usual remedy.
    #[must_use]
    pub fn advising(mut self, next: impl fmt::Display) -> Self {
        self.0.next = next.to_string();
        self
    }

    pub(crate) fn recoded(mut self, code: Code) -> Self {
        self.0.code = code;
        self.advising(code.usual_remedy())
    }

    /// The stable reason.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// What went wrong, in words.
    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    /// The link at fault, counted from the role credential as 0.
    pub fn link(&self) -> Option<usize> {
        self.0.link
    }

    /// What the rule asks for.
    pub fn expected(&self) -> Option<&str> {
        self.0.expected.as_deref()
    }

    /// What was there instead.
    pub fn found(&self) -> Option<&str> {
        self.0.found.as_deref()
    }

    /// What to do next.
    pub fn next(&self) -> &str {
        &self.0.next
    }
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(link) = self.link() {
            write!(f, "link {link}: ")?;
        }
        f.write_str(self.detail())?;
        if let (Some(expected), Some(found)) = (self.expected(), self.found()) {
            write!(f, " (expected {expected}; found {found})")?;
        }
        Ok(())
    }
}

impl std::error::Error for Denial {}

impl From<procura_vc::Error> for Denial {
    fn from(error: procura_vc::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::LimitExceeded => Code::LimitExceeded,
            ErrorKind::BadProof | ErrorKind::Unsupported => Code::BadProof,
            ErrorKind::NotPinned => Code::NotPinned,
            ErrorKind::Unavailable => Code::DidUnresolved,
            ErrorKind::CannotSign => Code::StateUnavailable,
            _ => Code::Malformed,
        };
        Self::new(code, error)
    }
}

/// The items with commas between them.
pub(crate) fn listed<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
