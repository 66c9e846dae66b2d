//! The source keeps the shape that docs/architecture.md describes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::outside::repository;

pub(crate) fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let read = |path: PathBuf| match path.extension() {
        None => sources(&path),
        Some(ending) if ending == "rs" => {
            vec![(path.clone(), std::fs::read_to_string(path).unwrap())]
        }
        Some(_) => Vec::new(),
    };
    std::fs::read_dir(folder).unwrap().flat_map(|it| read(it.unwrap().path())).collect()
}

#[test]
fn each_source_file_begins_by_saying_what_it_is_for() {
    for package in std::fs::read_dir(repository().join("crates")).unwrap() {
        for (path, text) in sources(&package.unwrap().path().join("src")) {
            assert!(text.starts_with("//! "), "{path:?}");
        }
    }
}

#[test]
fn the_authoritys_sql_is_in_its_rooms_and_each_table_is_written_by_one() {
    let mut owners = BTreeMap::new();
    for (path, text) in sources(&repository().join("crates/authority/src")) {
        assert!(path.ends_with("tables.rs") || !text.contains("\"SELECT "), "{path:?} has SQL");
        for verb in ["\"INSERT INTO ", "\"UPDATE ", "\"DELETE FROM "] {
            for table in text.split(verb).skip(1).map(|rest| rest.split(' ').next().unwrap()) {
                let owner = owners.entry(table.to_owned()).or_insert(path.clone());
                assert!(path.ends_with("tables.rs") && *owner == path, "{path:?} writes {table}");
            }
        }
    }
    assert!(owners.len() > 25, "{owners:?}");
}
