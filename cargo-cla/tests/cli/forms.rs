//! Files as people save them give the clean file's result, or a message that names the cause.

use crate::support::{Folder, sample};

type Form = (&'static str, fn(&str) -> Vec<u8>);

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

const ANY_FILE: [Form; 9] = [
    ("a byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16", |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)),
    ("big-endian UTF-16", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("unmarked UTF-16", |text| utf16(text, u16::to_le_bytes)),
    ("Windows-1252", |text| text.chars().map(|character| character as u8).collect()),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("stray spaces", |text| text.replace('\n', " \t\n ").into()),
    ("empty lines", |text| text.replace('\n', "\n\n").into()),
];

const TABLES: [Form; 13] = [
    ("semicolons", |text| text.replace(',', ";").replace(".5", ",5").into()),
    ("tabs", |text| text.replace(',', "\t").into()),
    ("spaces", |text| text.replace(',', "   ").into()),
    ("Markdown", |text| {
        text.lines()
            .map(|line| format!("| {} |\n", line.replace(',', " | ")))
            .collect::<String>()
            .replacen('\n', "\n|---|---|\n", 1)
            .into()
    }),
    ("quotes", |text| {
        text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect::<String>().into()
    }),
    ("capitals", |text| text.to_uppercase().into()),
    ("other words", |text| text.replace("pass", "ok").replace("fail", "FAILED").into()),
    ("decomposed accents", |text| text.replace('é', "e\u{301}").into()),
    ("padded cells", |text| text.replace(',', "\u{a0}, ").replace(" 1\u{a0}", "1.0").into()),
    ("empty rows", |text| text.replace('\n', "\n,,,\n").into()),
    ("a title", |text| format!("sep=,\nResults for os and db, \"final\n\n{text}").into()),
    ("joined files", |text| {
        text.replacen("pass\n", &format!("pass\n\u{feff}{}\n", text.lines().next().unwrap()), 1).into()
    }),
    ("columns reordered and extra", |text| {
        text.lines()
            .map(|line| format!("x,{}\n", line.rsplit(',').collect::<Vec<_>>().join(",")))
            .collect::<String>()
            .into()
    }),
];

#[test]
fn models_are_read_in_every_form() {
    let folder = Folder::new();
    let constraints = std::fs::read_to_string(sample("samples/shop.constraints")).unwrap();
    for name in ["shop.pict", "shop.txt", "shop.xml", "shop.model"] {
        let path = sample(&format!("samples/{name}"));
        let clean = folder.run_with("generate --effort=quick", &[&path]).exits(0).out.clone();
        for (form, save) in ANY_FILE {
            folder.write(name, save(&std::fs::read_to_string(&path).unwrap()));
            folder.write("shop.constraints", save(&constraints));
            assert_eq!(
                folder.run_with("generate --effort=quick", &[name]).exits(0).out,
                clean,
                "{name} with {form}"
            );
        }
    }
}

fn with_results() -> (Folder, String) {
    let folder = Folder::with_model("os: linux, mac, café\ndb: pg, lite\nn: 1, 2\nratio: 0.5, 2.5");
    let array = folder.run("generate m.pict --format=csv --effort=quick").out;
    let result = |line: &str| {
        if line.starts_with("os") {
            "result"
        } else if line.starts_with("café,pg") {
            "fail"
        } else {
            "pass"
        }
    };
    let results = array.lines().map(|line| format!("{line},{}\n", result(line))).collect();
    (folder, results)
}

#[test]
fn results_arrays_and_seed_rows_are_read_in_every_form() {
    let (folder, clean) = with_results();
    let answers = |bytes: Vec<u8>| {
        folder.write("t.csv", bytes);
        let commands = [
            ("locate m.pict t.csv --json", 1),
            ("verify m.pict t.csv", 0),
            ("generate m.pict --effort=quick --include t.csv", 0),
        ];
        commands.map(|(command, code)| folder.run(command).exits(code).out.clone())
    };
    let expected = answers(clean.clone().into());
    assert!(expected[0].contains(r#"{"os": "café", "db": "pg"}"#));
    for (form, save) in ANY_FILE.into_iter().chain(TABLES) {
        assert_eq!(answers(save(&clean)), expected, "{form}");
    }
}

#[test]
fn an_ambiguous_or_damaged_table_is_refused_with_the_cause() {
    let (folder, clean) = with_results();
    let (header, rows) = clean.split_once('\n').unwrap();
    let cases: [(Vec<u8>, &str); 11] = [
        (clean.replacen("pass", "1", 1).into(), "could mean either"),
        (clean.replacen("pass", "pss", 1).into(), "not a result"),
        (clean.replacen("linux", "linx", 1).into(), "did you mean `linux`?"),
        (clean.replacen("ratio", "ration", 1).into(), "is `ration` meant?"),
        (clean.replacen("result", "note", 1).into(), "no `result` column"),
        (clean.replacen("result", "result,OS", 1).into(), "two columns for `OS`"),
        (clean.replacen("pass", "pass,more", 1).into(), "has 6 cells"),
        (
            clean.replacen("result", "result,note", 1).replacen("pass", "pass,\"open", 1).into(),
            "swallows the rows below",
        ),
        (format!("{rows}{header}\n").into(), "above the header"),
        ([clean.as_bytes(), b"caf\xe9"].concat(), "save the file as UTF-8"),
        (b"PK\x03\x04".to_vec(), "save it as CSV"),
    ];
    for (bytes, cause) in cases {
        folder.write("t.csv", bytes);
        folder.run("locate m.pict t.csv").refuses(cause).notes("t.csv");
    }
    let folder = Folder::with_model("a: On, ON");
    folder.write("t.csv", "a\non");
    folder.run("verify m.pict t.csv").refuses("could be `On` or `ON`");
}

#[test]
fn a_table_with_no_header_has_the_factors_in_order() {
    let folder = Folder::with_model("a: 0, 1\nb: 0, 1");
    folder.write("t", "0 0\n0 1\n1 0\n1 1\n");
    folder.run("verify m.pict t").exits(0).prints("4 rows");
}
