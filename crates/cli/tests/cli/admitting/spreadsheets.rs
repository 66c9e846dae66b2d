//! One list, in each way that people and their programs save it.

use procura_sheets::Table;
use serde_json::json;

use crate::peers::judge;
use crate::world::World;

const PLAIN: &str = "name,identity_check\nAna Nariño,00731\n\"Pérez, Juan\",12\n";

fn read(file: &[u8], sheet: Option<&str>) -> Result<Table, String> {
    Table::read(file, sheet, &|it| ["name", "identity_check"].contains(&it))
        .map_err(|it| it.to_string())
}

#[track_caller]
fn is_the_list(table: &Table, lines: [usize; 2]) {
    assert_eq!(table.columns, ["name", "identity_check"]);
    let rows =
        Vec::from_iter(table.rows.iter().map(|it| (it.line, it.cells.clone().unwrap().join("/"))));
    assert_eq!(rows, [(lines[0], "Ana Nariño/00731".into()), (lines[1], "Pérez, Juan/12".into())]);
}

#[test]
fn a_csv_is_read_whatever_its_separator_encoding_and_layout() {
    let semicolons = "NAME ; Identity Check:\r\nAna Nariño;00731\r\nPérez, Juan;12\r\n";
    let utf16 = |text: &str| {
        Vec::from_iter(format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes))
    };
    for (file, lines) in [
        (PLAIN.into(), [2, 3]),
        (semicolons.into(), [2, 3]),
        (semicolons.chars().map(|it| it as u8).collect(), [2, 3]),
        (utf16(&semicolons.replace(';', "\t")), [2, 3]),
        (format!("\u{FEFF}sep=;\n{semicolons}").into(), [3, 4]),
        (PLAIN.replace('\n', "\r").into(), [2, 3]),
        (format!("Members, by name\n,\n\n{}", PLAIN.replace("1\n", "1\n\n,\n")).into(), [5, 8]),
        (PLAIN.replace("00731", "=\"00731\"").replace(",12", ",'12,,").into(), [2, 3]),
        (PLAIN.replace("1\n", "1\nName,Identity check\n").into(), [2, 4]),
    ] {
        let file: Vec<u8> = file;
        is_the_list(&read(&file, None).unwrap(), lines);
    }
}

#[test]
fn what_a_spreadsheet_has_spoilt_is_refused_and_never_guessed() {
    for (row, cause) in [
        ("Ana,1.23457E+11", "lost digits"),
        ("Ana,#N/A", "the formula gave"),
        ("Rojas, Ana,7", "more cells"),
        ("\"Ana,7\nEva,8", "not closed"),
    ] {
        let table = read(format!("name,identity_check\n{row}").as_bytes(), None).unwrap();
        assert!(table.rows[0].cells.as_ref().unwrap_err().contains(cause), "{row}");
    }
    for (file, cause) in [
        (&b"name\nNari\xC3\xB1o\nP\xE9rez"[..], "line 3"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1", "older Excel"),
        (b"PK\x03\x04 cut off", "not a whole"),
    ] {
        assert!(read(file, None).unwrap_err().contains(cause), "{cause}");
    }
}

#[test]
fn a_workbook_keeps_the_zeros_that_it_shows_and_with_two_lists_needs_the_name_of_one() {
    let world = World::new();
    let list = |id| {
        json!([
            ["Members"],
            [],
            ["Name", "Identity check"],
            ["Ana Nariño", id],
            [],
            ["Pérez, Juan", 12]
        ])
    };
    let books = [
        ("text", json!({ "Notes": [["Ask Marta"]], "2030": list(json!("00731")) })),
        (
            "number",
            json!({ "Notes": [["Ask Marta"]], "2030": list(json!({ "value": 731, "digits": 5 })) }),
        ),
        (
            "merged",
            json!({ "A": [["Name", "Role"], ["Ana", { "value": "clerk", "rows": 2 }], ["Eva"], ["Luz"]] }),
        ),
        ("formula", json!({ "A": [["Name", "Role"], ["Ana", "=1+1"]] })),
        ("long", json!({ "2030": list(json!(1_234_567_890_123_456_789_u64)) })),
        ("two", json!({ "2029": [["Name"], ["Eva"]], "2030": list(json!("00731")) })),
    ];
    for format in ["xlsx", "ods"] {
        let path = |name: &str| world.path(&format!("{name}.{format}"));
        let tasks = books.iter().map(|(name, sheets)| {
            (json!({ "op": format, "path": path(name), "sheets": sheets }), true)
        });
        let Some(_) = judge("workbooks.py", json!({}), tasks.collect()) else { return };
        let open = |name, sheet| read(&std::fs::read(path(name)).unwrap(), sheet);
        for (name, sheet) in [("text", None), ("number", None), ("two", Some("2030"))] {
            is_the_list(&open(name, sheet).unwrap(), [4, 6]);
        }
        assert!(
            open("long", None).unwrap().rows[0].cells.as_ref().unwrap_err().contains("lost digits")
        );
        let roles =
            open("merged", None).unwrap().rows.into_iter().map(|it| it.cells.unwrap().remove(1));
        assert_eq!(Vec::from_iter(roles), ["clerk", "clerk", ""]);
        assert_eq!(open("formula", None).unwrap().rows[0].cells.is_err(), format == "xlsx");
        assert!(open("two", None).unwrap_err().contains("--sheet"));
        assert!(open("two", Some("2031")).unwrap_err().contains("`2029`, `2030`"));
        let authority = world.authority(format, "hub");
        authority
            .run(&format!("invite --from number.{format} --role farmer"))
            .ok()
            .says("\"Pérez, Juan\",http");
    }
}
