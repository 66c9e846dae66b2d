//! What holds of any store. Each case opens one new database as often as it likes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use procura_store::{Error, Store, Tx, params};

pub(crate) type Open<'a> = &'a (dyn Fn() -> Result<Store, Error> + Sync);

pub(crate) const CASES: [fn(Open<'_>); 7] = [
    values_come_back_as_they_went_in,
    text_is_ordered_byte_for_byte,
    a_reader_keeps_its_snapshot,
    writers_in_several_processes_take_turns,
    a_writer_that_fails_or_panics_takes_no_other_with_it,
    a_newer_format_is_refused,
    a_backup_taken_while_writing_is_one_snapshot,
];

#[test]
fn the_suite_passes_on_sqlite() {
    for case in CASES {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("authority.db");
        Store::create(&path).unwrap();
        case(&|| Store::open(&path));
    }
}

pub(crate) fn put(tx: &Tx<'_>, name: &str) -> Result<usize, Error> {
    tx.execute("INSERT INTO settings VALUES (?1, '')", params![name])
}

pub(crate) fn names(tx: &Tx<'_>) -> Result<Vec<String>, Error> {
    tx.list("SELECT name FROM settings ORDER BY name", &[])
}

/// It makes a duplicate key unless it runs alone and sees every earlier commit.
fn append(tx: &Tx<'_>) -> Result<(), Error> {
    let next: Option<i64> = tx.value("SELECT COUNT(*) FROM lists", &[])?;
    tx.execute("INSERT INTO lists (number, used, version) VALUES (?1, 0, 0)", params![next])?;
    put(tx, &format!("{next:?}")).map(drop)
}

fn values_come_back_as_they_went_in(open: Open<'_>) {
    let (store, text) = (open().unwrap(), "'; DROP TABLE records; -- ?1 $1 \\ % ñ 🌱");
    let (bytes, sql) =
        (vec![0, 255, 39], "INSERT INTO records VALUES (?1, ?2, ?3, '', ?4, NULL, ?1, NULL)");
    let added =
        store.write(|tx| tx.execute(sql, params![text, i64::MIN, bytes.clone(), None::<i64>]));
    assert_eq!(added.unwrap(), 1);
    let sql = "SELECT body, position, leaf, principal, id FROM records WHERE log = ?1";
    let mut row = open().unwrap().read(|tx| tx.row(sql, params![text])).unwrap().unwrap();
    assert_eq!(row.take::<String>().unwrap(), text);
    assert_eq!(row.take::<i64>().unwrap(), i64::MIN);
    assert_eq!(row.take::<Vec<u8>>().unwrap(), bytes);
    assert_eq!(row.take::<Option<String>>().unwrap(), None);
    assert!(row.take::<i64>().is_err());
    assert!(store.read(|tx| tx.row(sql, params![format!("{text}\0")])).unwrap().is_none());
    assert_eq!(store.write(|tx| tx.execute("DELETE FROM records WHERE id = 'a'", &[])).unwrap(), 0);
    store.scrub().unwrap();
}

fn text_is_ordered_byte_for_byte(open: Open<'_>) {
    let (store, ordered) = (open().unwrap(), ["B", "a", "a-b", "a/b", "a0", "z", "é"]);
    store.write(|tx| ordered.iter().rev().try_for_each(|it| put(tx, it).map(drop))).unwrap();
    assert_eq!(store.read(names).unwrap(), ordered);
}

fn a_reader_keeps_its_snapshot(open: Open<'_>) {
    let (store, other) = (open().unwrap(), open().unwrap());
    let during = store.read(|tx| {
        names(tx)?;
        other.write(|tx| put(tx, "later"))?;
        names(tx)
    });
    assert!(during.unwrap().is_empty());
    assert_eq!(store.read(names).unwrap(), ["later"]);
}

fn writers_in_several_processes_take_turns(open: Open<'_>) {
    std::thread::scope(|scope| {
        for _ in 0..3 {
            // They also race to make the schema.
            scope.spawn(|| {
                let store = open().unwrap();
                let write = || (0..10).for_each(|_| store.write(append).unwrap());
                std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(write))));
            });
        }
    });
    assert_eq!(open().unwrap().read(names).unwrap().len(), 120);
}

fn a_writer_that_fails_or_panics_takes_no_other_with_it(open: Open<'_>) {
    let store = &open().unwrap();
    let write = move |n: usize| {
        store.write(|tx| {
            put(tx, &format!("{n:02}"))?;
            match n % 4 {
                0 => Ok(0),
                1 => put(tx, &format!("{n:02}")),
                2 => Err(Error::damaged("a refusal")),
                _ => std::panic::resume_unwind(Box::new(())),
            }
        })
    };
    std::thread::scope(|scope| {
        for n in 0..24 {
            scope.spawn(move || {
                let outcome = catch_unwind(AssertUnwindSafe(|| write(n).is_ok())).ok();
                assert_eq!(outcome, [Some(true), Some(false), Some(false), None][n % 4]);
            });
        }
    });
    assert_eq!(open().unwrap().read(names).unwrap(), ["00", "04", "08", "12", "16", "20"]);
}

fn a_newer_format_is_refused(open: Open<'_>) {
    open().unwrap().write(|tx| tx.execute("UPDATE schema_version SET version = 99", &[])).unwrap();
    assert!(open().err().unwrap().to_string().contains("upgrade Procura"));
}

fn a_backup_taken_while_writing_is_one_snapshot(open: Open<'_>) {
    let (store, folder) = (open().unwrap(), tempfile::tempdir().unwrap());
    store.write(append).unwrap();
    std::thread::scope(|scope| {
        let copying = scope.spawn(|| store.back_up(&folder.path().join("saved")).unwrap());
        while !copying.is_finished() {
            store.write(append).unwrap();
        }
    });
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    let backup = Store::open_backup(&folder.path().join("saved")).unwrap();
    let lists = backup.read(|tx| tx.rows("SELECT number FROM lists", &[])).unwrap().len();
    assert!(lists > 0 && lists == backup.read(names).unwrap().len());
    assert!(backup.write(append).is_err());
}
