//! What model files mean, and how mistakes in them are reported.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Folder, Row, sample};

/// Every valid row, as its values in the order of the factors' names.
fn valid_rows(model: &str, flags: &str) -> BTreeSet<String> {
    let rows = Folder::with_model(model)
        .run(&format!("generate m.pict --json --covering -t99 --effort=quick {flags}"))
        .rows();
    rows.iter().map(|row| row.values().cloned().collect::<Vec<_>>().join("/")).collect()
}

#[test]
fn pict_constraints_mean_what_they_mean_in_pict() {
    let cases = [
        (r#"if [A] = "X" then [n] > 1 else [n] = 1.0;"#, "x/2 x/0x10 yy/1 Z/1"),
        (r#"[a] = "x" OR [a] = "yy" AND NOT [n] >= 2;"#, "x/1 x/2 x/0x10 yy/1"),
        (r#"[a] NOT IN {"x", "z"} AND [n] IN {1, 16};"#, "yy/1 yy/0x10"),
        (r#"[a] LIKE "?*y" AND [n] <> 2; [a] NOT LIKE "x*";"#, "yy/1 yy/0x10"),
        (r#"[a] > "x" AND [n] / 4 = 0.5;"#, "yy/2 Z/2"),
        ("NOT [n] > 1 AND -[n] = -1;", "x/1 yy/1 Z/1"),
        ("IF[n]=1THEN[a]=“x”ELSE[n]<0;", "x/1"),
    ];
    for (constraint, expected) in cases {
        let found = valid_rows(&format!("a: x, yy, Z\n{constraint}\nn: 1, 2, 0x10"), "");
        assert_eq!(found, expected.split(' ').map(str::to_owned).collect(), "{constraint}");
    }
}

#[test]
fn pict_parameters_are_read_as_pict_reads_them() {
    let cases = [
        ("a,1,2\nb: <A>, 3\n[a] > [b];", "", "2/1"),
        ("a: f(2), g(0), h (1.5), c:\\x", "", "f g(0) h c:\\x"),
        ("Iface: e[0], e[1]", "", "e[0] e[1]"),
        ("a: x, X\n[a] <> \"x\";", "--case-sensitive", "X"),
        ("a: x, X, y\n[a] <> \"x\";", "", "y"),
        ("a: 1,5; 2,5", "--value-separator ;", "1,5 2,5"),
        ("a: x; y", "", "x y"),
        ("a: x, y\nb: x*, z\n[a] LIKE [b];", "", "x/x*"),
        ("a: ok, ~bad\nb: 1, ~0\nIF IsNegative(b) THEN IsNegative(a);", "", "ok/1 ~bad/1"),
        ("a: ok, !bad\nb: 1, 2\n[a] = \"ok\" OR [b] = 2;", "--negative-prefix !", "ok/1 ok/2 !bad/2"),
    ];
    for (model, flags, expected) in cases {
        assert_eq!(valid_rows(model, flags), expected.split(' ').map(str::to_owned).collect(), "{model}");
    }
}

#[test]
fn aliases_take_turns_and_read_back_as_one_value() {
    let folder = Folder::with_model("a: x | y, z\nb: 1, 2");
    let generated = folder.run("generate m.pict");
    assert_eq!(generated.out, "a\tb\nx\t1\ny\t2\nz\t1\nz\t2\n");
    folder.write("a.tsv", generated.out);
    folder.run("verify m.pict a.tsv").exits(0);
}

#[test]
fn a_parameters_own_order_applies_to_every_combination_that_has_it() {
    let report =
        Folder::with_model("a @ 3: 0, 1\nb: 0, 1\nc: 0, 1\nd: 0, 1").run("explain m.pict --json").json();
    assert_eq!(report["valid_interactions"], 6 * 4 + 3 * 8);
}

#[test]
fn acts_text_and_xml_give_the_same_array_with_relations_and_test_sets() {
    let [text, xml] = ["samples/shop.txt", "samples/shop.xml"]
        .map(|name| Folder::new().run_with("generate --json --covering", &[&sample(name)]).rows());
    assert_eq!(text, xml);
    assert_eq!([&text[0]["os"], &text[0]["conns"], &text[0]["cache"]], ["café", "100", "true"]);
    let triples: BTreeSet<_> = text.iter().map(|row| [&row["os"], &row["tls"], &row["conns"]]).collect();
    assert_eq!(triples.len(), 6 + 2 + 6, "10 / 4 is 2 in ACTS, so mac has two");
    assert!(text.iter().all(|row| row["cache"] == "false" || row["tls"] == "true"));
}

#[test]
fn casa_constraints_are_found_beside_the_model() {
    let rows = Folder::new().run_with("generate -t3", &[&sample("samples/shop.model")]).out;
    assert_eq!(
        rows.replace('\t', "").lines().collect::<Vec<_>>(),
        ["p0p1p2", "000", "001", "010", "100", "101", "110", "111", "120", "121"]
    );
}

#[test]
fn mistakes_show_the_line_and_the_cause() {
    let pict = |rest: &str| format!("os: linux, mac\nn: 1, 2\n{rest}");
    let acts = |rest: &str| format!("[Parameter]\nos (enum) : linux, mac\n{rest}");
    let cases = [
        (pict("IF [oss] = \"mac\" THEN [n] = 1;"), "m.pict:3:4", "did you mean `os`?"),
        (pict("[os] <> \"linx\";"), "m.pict:3:9", "did you mean `linux`?"),
        (pict("[os] <> \"solaris\";"), "m.pict:3:9", "expected one of `linux`, `mac`"),
        (pict("[os] IN {\"mac\", \"linx\"};"), "m.pict:3:17", "did you mean `linux`?"),
        (pict("[n] = 3;"), "m.pict:3:7", "not a value of `n`"),
        (pict("[os] = mac;"), "m.pict:3:8", "in quotes"),
        (pict("IF os = \"mac\" THEN n = 1;"), "m.pict:3:4", "in brackets"),
        (pict("[os] > 1;"), "m.pict:3:1", "has the value `linux`"),
        (pict("[n] = 1"), "m.pict:3:7", "expected `;`"),
        (pict("[n] = 1\nlate: a, b"), "m.pict:4:5", "needs a `;`"),
        (pict("[os] = \"mac;"), "m.pict:3:8", "no closing"),
        (pict("[n] = 1;\n[os] = \"mac\";\n[n] > 1;"), "5 | [n] > 1;", "these 2 constraints"),
        (pict("[n] / ([n] - 1) > 0;"), "m.pict:3:1", "divides by zero"),
        (pict("{ os, m } @ 2"), "m.pict:3:7", "unknown parameter `m`"),
        (pict("{ os, n } @ 3"), "m.pict:3:1", "strength 3"),
        (pict("OS: a, b"), "m.pict:3:1", "two parameters"),
        (pict("bad: ~a, ~b"), "m.pict:3:1", "negative"),
        (pict("A title"), "m.pict:3:1", "starts with `#`"),
        (pict(&format!("{}[n] = 1;", "(".repeat(50_000))), "m.pict:3:", "nested more than"),
        (acts("[Constraints]\nos = \"linx\""), "m.pict:4:6", "did you mean `linux`?"),
        (acts("[Constrant]\nos = \"mac\""), "m.pict:3:2", "did you mean `Constraint`?"),
        (acts("n (int) : 1, many"), "m.pict:3:14", "of type `int`"),
        (acts("[Constraint]\nos != \"mac\"\n[Test Set]\nos\nmac"), "m.pict:7:1", "constraints at m.pict:4"),
        ("<System>\n<Parameters>\n</System>".to_owned(), "m.pict:3:1", "not well-formed XML"),
        ("<System>\n<Constraint/></System>".to_owned(), "m.pict:2:1", "did you mean `Constraints`?"),
        ("2\n3\n2 2".to_owned(), "m.pict:3:4", "ends early"),
        ("2\n2\n2 2 2".to_owned(), "m.pict:3:5", "after the 2 factors"),
    ];
    for (model, place, cause) in cases {
        Folder::with_model(&model).run("generate m.pict").refuses(cause).notes(place).notes("^");
    }
    Folder::new().run("generate none.pict").refuses("cannot read none.pict");
    Folder::with_model("# nothing").run("generate m.pict").refuses("no factors");
}

/// The different combinations of values that `rows` have, over each `t` of the factors.
fn tuples(rows: &[Row], t: usize) -> BTreeSet<Vec<(&String, &String)>> {
    let mut found = BTreeSet::new();
    for row in rows {
        let cells: Vec<_> = row.iter().collect();
        let negatives: Vec<_> = cells.iter().filter(|(_, value)| value.starts_with('~')).collect();
        assert!(negatives.len() <= 1);
        let subsets = (0..1_u32 << cells.len()).filter(|mask| mask.count_ones() as usize == t);
        let all = subsets.map(|mask| {
            (0..cells.len()).filter(|at| mask >> at & 1 == 1).map(|at| cells[at]).collect::<Vec<_>>()
        });
        found.extend(all.filter(|tuple| negatives.iter().all(|negative| tuple.contains(negative))));
    }
    found
}

#[test]
fn each_reported_case_gives_its_expected_answer() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../reported/expected.json")).unwrap();
    for case in cases {
        let (name, t) = (case["model"].as_str().unwrap(), case["strength"].as_u64().unwrap() as usize);
        let (model, seeds) =
            (sample(&format!("reported/{name}")), sample("reported/13-existing-rows.seed.tsv"));
        let arguments =
            if name.starts_with("13") { vec![&*model, "--include", &seeds] } else { vec![&*model] };
        let ran = Folder::new().run_with(&format!("generate --covering --json -t{t}"), &arguments);
        if name.starts_with("12") {
            ran.refuses("at least 90000 rows");
            continue;
        }
        let rows = ran.rows();
        let of_group = |row: &Row| row.clone().into_iter().filter(|(name, _)| "xyz".contains(name)).collect();
        let in_groups = match &name[..2] {
            "05" => tuples(&rows.iter().map(of_group).collect::<Vec<_>>(), 3).len(),
            _ => 0,
        };
        assert_eq!(tuples(&rows, t).len() + in_groups, case["required_tuples"], "{name}");
        let size = [
            ("07", 5),
            ("10", 3),
            ("11", 15),
            ("13", 4),
            ("14", 12),
            ("15", 4),
            ("16", 11),
            ("18", 8),
            ("20", 6),
            ("22", 4),
        ];
        assert!(
            size.iter().all(|&(number, size)| !name.starts_with(number) || rows.len() == size),
            "{name}: {}",
            rows.len()
        );
        match &name[..2] {
            "02" => assert!(rows.iter().all(|row| {
                row.iter().all(|(name, value)| name == "mode" || (value == "na") == (row["mode"] == "off"))
            })),
            "10" => assert!(rows[0].contains_key("Цвет")),
            "13" => assert_eq!(
                rows.iter().map(|row| row.values().cloned().collect::<String>()).collect::<Vec<_>>(),
                ["pglinuxon", "litelinuxoff", "pgmacoff", "litemacon"]
            ),
            "17" => assert!(rows.iter().any(|row| row["path"] == "say \"hi\"" && row["n"] == "~0")),
            "22" => drop(ran.notes("state=new is unreachable")),
            _ => {}
        }
    }
}
