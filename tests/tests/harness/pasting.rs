//! A verdict's expression can be pasted into a constraint or an include.

use std::fs;

use cla_tests::{Run, Scene, repository};

/// Each test's name, signature, and the condition under which it fails.
const CASES: [(&str, &str, &str); 8] = [
    (
        "enums",
        "(#[variants(A, B, C)] x: Kind, #[values(Kind::A, Kind::C)] y: Kind, MORE)",
        "x == Kind::B && y == Kind::C",
    ),
    (
        "strings",
        r##"(#[values("", "a && b", "say \"hi\"", r#"é\"#)] x: &str, #[values('\'', ')')] y: char, MORE)"##,
        "x.len() != 6 && y == ')'",
    ),
    (
        "numbers",
        "(#[values(-3..=1)] x: i8, #[values(-0.5, 1e3)] r#type: f64, MORE)",
        "x < -1 && r#type < 0.0",
    ),
    (
        "types",
        "<#[types(Vec<u8>, &'static str, [u8; 4], fn(u8) -> u8)] T, #[values(1, 2 + 2)] const N: usize>(MORE)",
        "size_of::<T>() > 4 && N == 4",
    ),
    (
        "expressions",
        "(#[values(|n| n + 1, |n| n * 2)] x: fn(u8) -> u8, #[values(vec![1, 2], Vec::<u8>::new())] y: Vec<u8>, MORE)",
        "x(3) == 6 && y.len() == 2",
    ),
    (
        "patterns",
        "(#[values((1, 2), (3, 4))] (x, _): (u8, u8), #[values(Point { x: 1 }, Point { x: 1 << 2 })] y: Point, MORE)",
        "x == 3 && y.x == 4",
    ),
    ("one_value", "(#[values(1, 2, 3)] x: u8, y: Option<bool>, MORE)", "x > 1"),
    ("long", "(x: bool, y: Option<bool>, MORE)", "x && y.is_some() && p"),
];

fn source(attributes: impl Fn(&str) -> String) -> String {
    let head = "#![allow(unused)]\n#[derive(PartialEq)] enum Kind { A, B, C }\nstruct Point { x: u8 }\n";
    let test = |(name, signature, fails): (&str, &str, &str)| {
        let signature = signature.replace("MORE", "p: bool, #[values(0..3)] q: u8");
        format!(
            "#[cla_runner::cla_test]\n{}\nfn {name}{signature} {{ assert!(!({fails})); }}\n",
            attributes(name)
        )
    };
    head.to_owned() + &CASES.map(test).concat()
}

tests! {
    #[CARGO]
    fn a_pasted_constraint_turns_the_run_green_and_a_pasted_include_keeps_the_bug(harness) {
        let mut scene = Scene::new(harness);
        (scene.package, scene.target) = (scene.path("pasted"), vec!["--lib"]);
        fs::create_dir_all(scene.package.join("src")).unwrap();
        let runner = repository().join("cla-runner");
        let manifest = "[package]\nname = 'pasted'\nedition = '2021'\n[workspace]\n[profile.dev]\ndebug = false\n[dependencies]";
        fs::write(scene.package.join("Cargo.toml"), format!("{manifest}\ncla-runner.path = '{}'", runner.display())).unwrap();
        fs::copy(repository().join("tests/fixtures/Cargo.lock"), scene.package.join("Cargo.lock")).unwrap();
        let run = |source: String, filters: &[&str]| {
            fs::write(scene.package.join("src/lib.rs"), source).unwrap();
            Run::of(&mut scene.harness_command(&[], filters))
        };

        let red = run(source(|_| String::new()), &[]);
        let pasted = |name: &str, form: &str| {
            let mut found = red.after(&format!("cla: {name} fails when"));
            found.sort_unstable();
            found.dedup();
            assert!(!found.is_empty(), "{name}: {}", red.output);
            found.iter().map(|expression| form.replace('@', expression)).collect::<Vec<_>>().concat()
        };
        run(source(|name| pasted(name, "#[constraint(!(@))]")), &[]).assert_passes();
        // Included rows come first.
        run(source(|name| pasted(name, "#[include(@)]")), &["::row_00"]).assert_says(&format!("0 passed; {} failed", CASES.len()));
    }
}
