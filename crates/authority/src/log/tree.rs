//! Reading a log's Merkle tree, and signing its checkpoint.

use procura_audit::Checkpoint;
use procura_audit::merkle::{Frontier, Hash, Tree, proves_consistency};
use procura_policy::Audience;
use procura_store::Tx;

use super::archive::Archive;
use super::tables;
use crate::error::Error;

/// Only every fourth level of the tree is stored. Any other hash is at most eight of those.
pub(super) const TILE_HEIGHT: u32 = 4;

/// The root over stored hashes of one height, of which there must be `count`.
pub(super) fn root_over(hashes: impl IntoIterator<Item = Hash>, count: u64) -> Result<Hash, Error> {
    let tree: Frontier = hashes.into_iter().collect();
    if tree.size() == count {
        Ok(tree.root())
    } else {
        Err(Error::damaged("records are missing from the log"))
    }
}

/// The tree of a tenant's log, or of the authority's own.
pub(crate) fn of<'a>(
    db: &'a Tx<'a>,
    archive: &'a Archive,
    tenant: Option<&'a str>,
) -> Tree<impl Fn(u32, u64) -> Result<Hash, Error>> {
    Tree(move |height: u32, index: u64| {
        let (log, above) = (tenant.unwrap_or_default(), height % TILE_HEIGHT);
        let (stored, first, count) = (height - above, index << above, 1 << above);
        match tables::hashes(db, log, stored, first, count)? {
            none if none.is_empty() && stored == 0 => {
                root_over(archive.leaves(db, log, first, count)?, count)
            }
            hashes => root_over(hashes, count),
        }
    })
}

/// How a log stands. It is known to extend the last checkpoint that was signed.
pub(crate) struct Head {
    pub checkpoint: Checkpoint,
    /// It has grown since, which must be [noted](note) before it is signed.
    pub has_grown: bool,
}

pub(crate) fn head(
    db: &Tx<'_>,
    archive: &Archive,
    authority: &Audience,
    tenant: Option<&str>,
) -> Result<Head, Error> {
    let (log, tree) = (tenant.unwrap_or_default(), of(db, archive, tenant));
    let (size, last) = (tables::size(db, log)?, tables::last_checkpoint(db, log)?);
    let root = tree.root(size)?;
    if let Some(last) = last
        && !proves_consistency(&tree.consistency(last.0, size)?, last, (size, root))
    {
        return Err(Error::damaged("the log does not extend the last checkpoint that was signed"));
    }
    let checkpoint = Checkpoint::new(Checkpoint::origin_of(authority, tenant), size, root);
    Ok(Head { checkpoint, has_grown: size > last.map_or(0, |(size, _)| size) })
}

/// Remembers a checkpoint, which every later one must extend.
pub(crate) fn note(
    db: &Tx<'_>,
    tenant: Option<&str>,
    checkpoint: &Checkpoint,
) -> Result<(), Error> {
    Ok(tables::set_checkpoint(db, tenant.unwrap_or_default(), checkpoint.size, checkpoint.root)?)
}

/// The size of the last checkpoint that was signed.
pub(crate) fn signed_size(db: &Tx<'_>, log: &str) -> Result<u64, Error> {
    Ok(tables::last_checkpoint(db, log)?.map_or(0, |(size, _)| size))
}
