//! The file of expected failures, and the tutorial that leads to it.

use crate::project::{Project, by_test, harnesses};
use crate::support::{Folder, Ran, blocks, checked_in};

const FILE: &str = "cla-expected.toml";

#[test]
fn the_tutorial_goes_from_nothing_to_green_and_red_is_then_news() {
    let [toml, rust, sh, text] = ["toml", "rust", "sh", "text"].map(|language| blocks("suites.md", language));
    let project = Project::new("packer", &toml[0]);
    project.write("tests/packing.rs", checked_in("examples/packer/tests/packing.rs"));
    let library = checked_in("examples/packer/src/lib.rs");
    let constructor = library.find("impl Default").unwrap()..library.find("fn sum").unwrap();
    project.write("src/lib.rs", library.replace(&library[constructor], &rust[0]));
    let step = |at: usize| project.cla(sh[at].trim_start_matches("cargo"));

    assert!(!project.cargo("test --tests").exits(0).err.contains("warning"));
    step(0).exits(1).prints(&text[0]).prints("run again with `--accept`");
    step(1).exits(0).prints("added:     checksum == false");
    assert!(project.read(FILE).contains(&toml[1]), "{}", project.read(FILE));
    for harness in harnesses() {
        project.cla(&format!("test {harness}")).exits(0).prints(&text[1]).prints("3 expected failures");
    }

    let nightly = &blocks("suites.md", "yaml")[0];
    let nightly = nightly.split_once("run: cargo cla").unwrap().1.split_once(">>").unwrap().0;
    project.cla(nightly).exits(0).prints("pass");

    // A bug that needs two options, in a test that has an entry; and the old one fixed.
    project.replace("src/lib.rs", "chunks(self.block_size)", "chunks(self.block_size.min(255))");
    let planted = "assert!(self.checksum || self.block_size > 1 || data.len() < 9);\nlet mut packed =";
    project.replace("src/lib.rs", "let mut packed =", planted);
    let news = project.cla("test --json");
    assert_eq!(
        by_test(news.prints("is stale: keeps_a_page now passes")),
        ["keeps_a_page {block_size:1,checksum:false}"]
    );
    step(1).exits(0).prints("removed:   block_size == 256");
    assert!(!project.read(FILE).contains("256"));
}

const SUITE: &str = r#"
#[cla_runner::factors]
fn options() -> (u8, bool, &'static str) {
    (values!(level: 0, 5, 9), values!(cache: true, false), values!(name: "plain", "a \"b\", c"))
}

mod golden {
    use super::options;
    #[test] fn one() { assert!(options().1) }
    #[test] fn two() { assert!(options().1) }
}

mod mixed {
    use super::options;
    #[test] fn needs_the_cache() { assert!(options().1) }
    #[test] fn passes() { options(); }
    #[test] fn quotes() { assert!(options().2 == "plain", "say \"no\"\n[[fails]]") }
}

mod refused {
    use super::options;
    #[test] fn at_the_first_values() { assert!(options().0 > 0) }
    #[test] fn aborts() { if options().0 == 9 { std::process::abort() } }
    #[test] fn is_flaky() { assert!(options().0 != 5 || std::fs::create_dir("once").is_err()) }
}
"#;

#[test]
fn only_confirmed_causes_are_accepted_and_entries_go_stale() {
    let project = Project::with_tests("accepting", SUITE);
    let comment = "\u{feff}# Ours.\r\n[[fails]] # Kept.\r\ntests = [\"mixed::passes\"]\r\nwhen = \"level == 9\"\r\nsometimes = true\r\n";
    project.write(FILE, comment);
    project
        .cla("test --accept")
        .exits(1)
        .prints("not accepted (fails at the first values): refused::at_the_first_values")
        .prints("which needs `--accept=all`): refused::aborts")
        .prints("): refused::is_flaky");
    let written = project.read(FILE);
    assert!(written.contains(&comment[3..]) && !written.replace("\r\n", "").contains('\n'), "{written:?}");
    assert!(
        written.contains("\"golden::one\"") && written.contains("\"mixed::needs_the_cache\""),
        "{written}"
    );
    assert!(!written.contains("refused") && !written.contains("::*"), "{written}");
    assert_eq!(written.matches("\r\n[[fails]]").count(), 3, "{written}");

    let others = "-- --skip first_values";
    assert_eq!(by_test(&project.cla(&format!("test --json {others}"))), ["refused::aborts {level:9}"]);
    project.cla(&format!("test --accept=all {others}")).exits(0);
    project.cla(&format!("test {others}")).exits(0);

    // What a run lacks is only noted, and so the test that a misspelt name was for is news.
    project.replace(FILE, "mixed::needs_the_cache", "mixed::needs_a_cache");
    project.cla("test golden").exits(0);
    project.cla("test").exits(1).prints("mixed::needs_a_cache (did you mean `mixed::needs_the_cache`?)");
    project.cla("test golden --accept").exits(0);
    assert!(project.read(FILE).contains("needs_a_cache"));
    project.cla("test --accept=all --prune").exits(1);
    assert!(!project.read(FILE).contains("needs_a_cache") && project.read(FILE).contains("needs_the_cache"));
    for (when, note) in [("cach", "did you mean `cache`"), ("level == 4", "`4`")] {
        project.write("other.toml", format!("[[fails]]\ntests = ['mixed::passes']\nwhen = '{when}'\n"));
        project.cla("test passes --expected other.toml").exits(0).prints(note);
    }

    for (entry, error) in [
        ("tests = ['golden::*']\nwhen = 'cache &&'", "expected"),
        ("tests = ['golden::*']\nwhen = 'cache || !cache'", "leaves golden::one no row"),
        ("tests = ['golden::*']\nwen = 'cache'", "did you mean `when`"),
        ("tests = ['golden::*']\nwhen = cache", "string"),
    ] {
        let text = format!("[[fails]]\n{entry}\n");
        project.write("other.toml", &text);
        project.cla("test golden --accept --expected other.toml").refuses(error).notes("other.toml:3:");
        assert_eq!(project.read("other.toml"), text);
    }
    project.write("other.toml", "version = 3\n");
    project.cla("test --expected other.toml").refuses("not 3");
}

#[test]
fn a_file_of_version_1_accepts_any_failure_until_it_is_upgraded() {
    let project = Project::with_tests("upgrading", SUITE);
    let entry = "# Ours.\n[[fails]]\ntests = ['golden::one', 'golden::two']\nwhen = '!cache'\nwhy = 'mine'\n";
    project.write(FILE, entry);
    let change = |old, new| project.replace("tests/suite.rs", old, new);
    change("fn two() { assert!(options().1) }", "fn two() { assert!(options().1, \"other\") }");
    project.cla("test golden").exits(0);
    project.cla("test golden --accept").exits(0).prints("upgraded:");
    let written = project.read(FILE);
    assert!(written.contains("# Ours.") && written.matches("mine").count() == 2, "{written}");
    change("other", "another");
    assert_eq!(by_test(&project.cla("test golden --json")), ["golden::two {cache:false}"]);
}

#[test]
fn two_hundred_failures_of_five_causes_fit_two_screens_with_the_librarys_first() {
    let project = Project::new("crowded", &format!("[dependencies]\n{} }}", crate::project::runner()));
    let library = "#[cla_runner::factors] fn options() -> [u8; 4] { [values!(a: 0..3), values!(b: 0..2), values!(c: 0..2), values!(d: 0..2)] }
        pub fn get(at: usize) -> u8 { assert!(at < 4 || options()[0] != 2, \"past the end\"); options()[at % 4].min(1) }";
    project.write("src/lib.rs", library);
    let test = |at: usize| {
        format!("#[test] fn t{at}() {{ assert_eq!(crowded::get({}), 0, \"of {at}\") }}\n", at % 4)
    };
    project.write(
        "tests/suite.rs",
        (0..199).map(test).collect::<String>() + "#[test] fn last() { crowded::get(4); }",
    );
    let ran = project.cla("test --test suite --spare-runs 0");
    assert!(ran.exits(1).out.starts_with("cla: last panics at src/lib.rs:2: past the end"), "{}", ran.out);
    assert!(ran.out.lines().count() <= 100 && ran.out.matches("fails when").count() == 5, "{}", ran.out);
    assert_eq!(ran.prints("left: 1").out.matches("--accept").count(), 1);

    // Right after that, `--accept` needs no search, and so has no log of one.
    project.cla("test --test suite --spare-runs 0 --accept").exits(0).notes("resuming after");
}

#[test]
fn a_commands_tests_have_their_file_beside_the_model() {
    let folder = Folder::new();
    folder.write("models/m.pict", "a: 1, 2, 3\nb: 1, 2, 3\nc: 1, 2\n");
    let tests = r#"fn is(name: &str, value: &str) -> bool { std::env::var(format!("CLA_FACTOR_{name}")).unwrap() == value }
        #[test] fn passes() {}
        #[test] fn needs_c() { assert!(is("C", "1") || std::fs::exists("fixed").unwrap()) }
        #[test] fn breaks() { assert!(!(is("A", "2") && is("B", "3") && std::fs::exists("broken").unwrap())) }"#;
    folder.write("t.rs", tests);
    Ran::from(folder.program("rustc").args(["--test", "t.rs"]).output().unwrap()).exits(0);
    for select in ["", "--select={test}"] {
        let run = |flags: &str| {
            let words = format!("run models/m.pict {select} {flags} --");
            folder.run_with(&words, &[folder.path("t").to_str().unwrap()])
        };
        run("").exits(1).prints("`--accept`");
        run("--accept").exits(0);
        assert!(
            folder
                .read("models/cla-expected.toml")
                .contains("tests = [\"needs_c\"]\nwhen = \"c == 2\"\nwith = ")
        );
        run("").exits(0);
        folder.write("broken", "");
        assert_eq!(by_test(&run("--json")), ["breaks {a:2,b:3}"]);
        std::fs::rename(folder.path("broken"), folder.path("fixed")).unwrap();
        run("").exits(1).prints("is stale: needs_c now passes when c == 2");
        run("--accept").exits(0).prints("removed:");
        std::fs::remove_file(folder.path("fixed")).unwrap();
    }
}

#[test]
fn a_crash_that_is_expected_is_no_news() {
    // Findings are printed early only once a run has gone on for 5 s.
    let source = r#"#[cla_runner::factors]
        fn options() -> (u8, u8) { (values!(a: 0, 1), values!(b: 0, 1)) }
        #[test]
        fn aborts() {
            if options().0 == 1 {
                if std::fs::File::create_new("waited").is_ok() { std::thread::sleep(std::time::Duration::from_secs(5)) }
                std::process::abort()
            }
        }"#;
    let project = Project::with_tests("expected_crash", source);
    project.write(FILE, "[[fails]]\ntests = ['aborts']\nwhen = 'a == 1'\n");
    let ran = project.cla("test");
    assert!(!ran.exits(0).prints("1 expected failure").err.contains("a crash"), "{}", ran.err);
}

/// Three variables are its factors. A file called `changed` stands for an edit.
fn with_variables(name: &str, tables: &str, files: &[(&str, &str)]) -> Project {
    let factors = "[package.metadata.cla.env]\nA = ['0', '1']\nB = ['0', '1']\nC = ['0', '1']";
    let project = Project::new(name, &format!("{tables}\n{factors}"));
    project.write(
        "src/lib.rs",
        "pub fn on(name: &str) -> bool { [name, &format!(\"CLA_FACTOR_{name}\")].iter().any(|it| std::env::var(it) == Ok(\"1\".into())) }
        pub fn changed() -> bool { std::path::Path::new(\"changed\").exists() }",
    );
    files.iter().for_each(|(file, text)| project.write(file, format!("use {name}::*;\n{text}")));
    project
}

#[test]
#[cfg(unix)]
fn an_expected_failure_hides_no_death_and_no_later_binary() {
    let test = "unsafe extern \"C\" { safe fn atexit(hook: extern \"C\" fn()) -> i32; }
        extern \"C\" fn die() { std::process::abort() }
        #[test] fn fails() { if on(\"A\") { if changed() { atexit(die); } panic!(\"known\") } }";
    let own = "fn main() { assert!(!on(\"A\") || !std::path::Path::new(\"broken\").exists()) }";
    let files =
        [("tests/a.rs", test), ("tests/own.rs", own), ("tests/z.rs", "#[test] fn later() { on(\"A\"); }")];
    let project = with_variables("hidden_deaths", "[[test]]\nname = 'own'\nharness = false", &files);
    project.cla("test --tests --accept").exits(0);
    project.write("changed", "");
    project.cla("test --tests").exits(1).prints("SIGABRT");
    std::fs::remove_file(project.path("changed")).unwrap();

    project.write("m.pict", "a: 0, 1\nb: 0, 1");
    let run =
        |flags: &str, rest: &str| project.cla(&format!("run m.pict --expected run.toml {flags} -- {rest}"));
    project.write("run.toml", "");
    run("--accept", "cargo test --tests --no-fail-fast").exits(0);
    run("", "cargo test --tests").exits(1).prints("give it `--no-fail-fast`");
    project.write("dies.sh", "cargo test --tests --no-fail-fast || kill -SEGV $$");
    run("", "sh dies.sh").exits(1).prints("SIGSEGV");
    project.write("broken", "");
    run("", "cargo test --tests --no-fail-fast").exits(1).prints("named no test");
}

#[test]
fn tests_that_fail_in_new_ways_under_one_entry_each_get_a_cause() {
    let tests = "#[test] fn one() { if on(\"A\") { panic!(\"{}\", if changed() && on(\"B\") { \"new\" } else { \"42\" }) } }
        #[test] fn two() { if on(\"A\") { panic!(\"{}\", if changed() && on(\"C\") { \"new\" } else { \"old\" }) } }";
    let project = with_variables("new_ways", "", &[("tests/suite.rs", tests)]);
    project.cla("test --tests --accept").exits(0);
    project.write("changed", "");
    assert_eq!(by_test(&project.cla("test --tests --json")), ["one {A:1,B:1}", "two {A:1,C:1}"]);
}

#[test]
fn a_name_is_stale_only_in_a_run_that_has_all_of_its_tests() {
    let files = [
        ("tests/t.rs", "#[test] fn same() { assert!(!on(\"A\")) }"),
        ("tests/u.rs", "#[test] fn same() { on(\"A\"); }"),
    ];
    let project = with_variables("narrowed", "", &files);
    let entry = "version = 2\n[[fails]]\ntests = ['same']\nwhen = 'A == 1'\n";
    project.write(FILE, entry);
    project.cla("test --test u --accept").exits(0).prints("may also mean tests that this run lacks");
    assert_eq!(project.read(FILE), entry);
    project.write(FILE, entry.replace("'same']", "'s*']\nbinary = 'narrowed::u'"));
    project.cla("test --test u").exits(1).prints("is stale");
}
