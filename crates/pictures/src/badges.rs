//! The credential that is baked into a badge.

use std::io::Cursor;

use procura_vc::{Error, ErrorKind};

use crate::{damaged, only};

/// Open Badges 3, and its forerunners, under which some issuers still bake version 3.
const KEYWORDS: [&str; 2] = ["openbadgecredential", "openbadges"];
const ELEMENTS: [(&str, &str); 2] =
    [("https://purl.imsglobal.org/ob/v3p0", "credential"), ("http://openbadges.org", "assertion")];

const MOST_BYTES: usize = 4 << 20;
const MOST_BADGES: usize = 8;

pub(crate) fn in_png(file: &[u8]) -> Result<Option<Vec<u8>>, Error> {
    let broken = |cause| damaged("PNG", cause);
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().map_err(broken)?;
    // Text may come after the pixels too.
    reader.finish().map_err(broken)?;
    let (info, mut found) = (reader.info(), Vec::new());
    let is_badge = |keyword: &String| KEYWORDS.contains(&keyword.as_str());
    for chunk in info.utf8_text.iter().filter(|it| is_badge(&it.keyword)).take(MOST_BADGES) {
        let mut chunk = chunk.clone();
        chunk.decompress_text_with_limit(MOST_BYTES).map_err(broken)?;
        found.push(chunk.get_text().map_err(broken)?.into_bytes());
    }
    // This older chunk is Latin-1, and its writers put UTF-8 in it.
    let older = info.uncompressed_latin1_text.iter().filter(|it| is_badge(&it.keyword));
    found.extend(older.map(|it| it.text.chars().map(|byte| byte as u8).collect()));
    only(found, "badges")
}

pub(crate) fn in_svg(text: &str) -> Result<Vec<u8>, Error> {
    check_depth(text)?;
    // Drawing programs write a DOCTYPE. The parser loads nothing that it names, and bounds entities.
    let options =
        roxmltree::ParsingOptions { allow_dtd: true, nodes_limit: 1 << 20, ..Default::default() };
    let picture = roxmltree::Document::parse_with_options(text, options)
        .map_err(|cause| damaged("SVG", cause))?;
    let badges =
        picture.descendants().filter(|node| ELEMENTS.iter().any(|name| node.has_tag_name(*name)));
    let found = badges.map(|badge| {
        let inside: String =
            badge.children().filter(|it| it.is_text()).filter_map(|it| it.text()).collect();
        let stated = badge.attribute("verify").filter(|_| inside.trim().is_empty());
        stated.unwrap_or(inside.trim()).into()
    });
    only(found.collect(), "badges")?.ok_or_else(|| {
        let why = "this SVG picture has no badge in it; if it shows a QR code, save it as a PNG";
        Error::new(ErrorKind::Malformed, why)
    })
}

/// The parser recurses once for each level. This count errs only upwards.
fn check_depth(text: &str) -> Result<(), Error> {
    const DEEPEST: usize = 128;
    let (mut depth, mut rest) = (0_usize, text);
    while let Some((_, tag)) = rest.split_once('<') {
        let inert = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((start, end)) = inert.iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag
                .get(start.len()..)
                .and_then(|it| it.split_once(end))
                .map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let is_end = |c: char| {
            quote = match quote {
                None if c == '"' || c == '\'' => Some(c),
                Some(open) if c == open => None,
                same => same,
            };
            c == '<' || c == '>' && quote.is_none()
        };
        let (inside, after) = tag.split_at(tag.find(is_end).unwrap_or(tag.len()));
        // Markup in an entity could be opened any number of times.
        let hides_markup = inside.starts_with("!ENTITY") && after.starts_with('<');
        depth = match inside.starts_with('/') {
            true => depth.saturating_sub(1),
            false => depth + usize::from(!inside.starts_with('!') && !inside.ends_with('/')),
        };
        if depth > DEEPEST || hides_markup {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                format!("this SVG is nested over {DEEPEST} deep, or has markup in an entity"),
            ));
        }
        rest = after;
    }
    Ok(())
}
