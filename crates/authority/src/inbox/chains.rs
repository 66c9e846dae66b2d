//! Signed chains that were left for their holders. Of a link that someone else signed, the
//! authority otherwise has no proof.

pub(crate) mod tables;
