//! The languages of the console, and choosing one.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Language {
    English,
    Spanish,
}

impl Language {
    /// All wording comes through here, so none can lack a language.
    pub(super) fn say<T>(self, english: T, spanish: T) -> T {
        match self {
            Self::English => english,
            Self::Spanish => spanish,
        }
    }

    pub(super) fn named(tag: &str) -> Option<Self> {
        match tag.trim().split('-').next()?.to_ascii_lowercase().as_str() {
            "en" => Some(Self::English),
            "es" => Some(Self::Spanish),
            _ => None,
        }
    }

    /// The one that an `Accept-Language` header weighs highest, or the first of equals.
    pub(super) fn preferred(header: &str) -> Option<Self> {
        let weighed = header.rsplit(',').filter_map(|range| {
            let (tag, weight) = range.split_once(';').unwrap_or((range, "q=1"));
            let weight: f32 = weight.trim().strip_prefix("q=")?.parse().ok()?;
            Self::named(tag).zip(Some(weight).filter(|it| *it > 0.0))
        });
        weighed.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(language, _)| language)
    }
}
