//! The examples do what the docs say.

use std::fs;

use cla_tests::{Harness, Run, Scene, repository};

fn scene(harness: Harness, target: &[&'static str]) -> Scene {
    let mut scene = Scene::new(harness);
    (scene.package, scene.target) = (repository().join("examples"), target.to_vec());
    scene
}

fn checked_in(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// The code blocks of one language in a page.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let (page, start) = (checked_in(page), format!("```{language}\n"));
    page.split(&start).skip(1).map(|rest| rest.split_once("```").unwrap().0.to_owned()).collect()
}

/// Checks that a run prints the lines of a block. The numbers of extra runs, and estimates, depend on the threads.
#[track_caller]
fn assert_shown(block: &str, run: &Run) {
    let without_digits = |text: &str| text.replace(|letter: char| letter.is_ascii_digit(), "");
    for line in block.lines() {
        if [" runs", " were run", "about "].iter().any(|sign| line.contains(sign)) {
            assert!(without_digits(&run.output).contains(&without_digits(line)), "{line}\n{}", run.output);
        } else {
            run.assert_says(line);
        }
    }
}

const WALKTHROUGH: &str = "docs/walkthrough.md";

tests! {
    #[BOTH]
    fn real_bugs_are_located_with_the_output_that_the_docs_show(harness) {
        let pages = [
            ("ini", "README.md", 0),
            ("ini", "docs/verdicts.md", 0),
            ("table", "docs/verdicts.md", 1),
            ("search", WALKTHROUGH, 0),
            ("search", "cla-runner/src/reference.md", 0),
        ];
        for pages in pages.chunk_by(|a, b| a.0 == b.0) {
            let run = scene(harness, &["--test", pages[0].0]).run_these(&[]);
            pages.iter().for_each(|&(_, page, at)| assert_shown(&blocks(page, "text")[at], &run));
        }
        assert!(checked_in("examples/tests/ini.rs").ends_with(&blocks("README.md", "rust")[0]));
        assert_eq!(blocks("README.md", "rust")[1], blocks("docs/suites.md", "rust")[0]);
    }

    #[CARGO]
    fn the_first_command_of_the_readme_gives_its_verdict(harness) {
        let mut scene = Scene::new(harness);
        scene.package = repository().to_owned();
        let run = scene.paste(blocks("README.md", "sh")[0].lines().next().unwrap());
        run.assert_finds(&["escape_policy == Everything && text == emoji"]);
    }

    #[CARGO]
    fn the_walkthrough_goes_from_red_to_green(harness) {
        let (source, commands) = (checked_in("examples/tests/search.rs"), blocks(WALKTHROUGH, "sh"));
        assert!(source.ends_with(&blocks(WALKTHROUGH, "rust")[0]));
        let mut scene = Scene::new(harness);
        scene.package = scene.path("walkthrough");
        fs::create_dir_all(scene.package.join("tests")).unwrap();
        let write = |name: &str, text: &str| fs::write(scene.package.join(name), text).unwrap();
        let runner = repository().join("cla-runner");
        let dependencies = format!("cla-runner.path = '{}'\naho-corasick = '=0.7.14'", runner.display());
        let start = "[workspace]\n[package]\nname = 'walkthrough'\nedition = '2024'";
        write("Cargo.toml", &format!("{start}\n[dev-dependencies]\n{dependencies}"));
        write("Cargo.lock", &checked_in("examples/Cargo.lock"));
        write("tests/search.rs", &source);

        let cause = "patterns == suffixes && overlapping == true && ignore_case == true";
        let first = scene.paste(&commands[0]);
        let advice = first.assert_finds(&[cause]).after("#[known_bug")[0];
        scene.paste(&commands[1]).assert_finds(&[cause]).assert_says("every valid configuration was run");

        let with = |attribute: &str| source.replace("#[constraint", &format!("#[{attribute}{advice}\n#[constraint"));
        write("tests/search.rs", &with("known_bug"));
        let nightly = &blocks(WALKTHROUGH, "yaml")[0];
        let count = nightly.split_once("CLA_EXPLORE: ").unwrap().1.split(' ').next().unwrap();
        scene.paste(&commands[0]).assert_passes();
        scene.paste(&format!("CLA_EXPLORE={count} cargo test")).assert_passes();
        write("tests/search.rs", &with("include"));
        scene.paste(&commands[0]).assert_finds(&[cause]);
    }

    #[CARGO]
    fn shared_options_give_each_test_its_verdict(harness) {
        let scene = scene(harness, &["--test", "sql"]).with("CLA_SPARE_RUNS", 0);
        scene.run("is_stable").assert_says("example:   uppercase = Some(false), input = schema;");
        scene.run_these(&["ends_a_comment"]).assert_passes();
    }

    #[BOTH]
    fn the_phones_bug_is_located(harness) {
        scene(harness, &["--test", "phone"]).run_all("boots").assert_finds(&["email == Text && camera == OneMp"]);
    }

    #[BOTH]
    fn the_green_examples_pass(harness) {
        let scene = scene(harness, &[]);
        Run::of(&mut scene.harness_command(&[], &[])).assert_passes();
        assert_eq!(scene.reports().len(), 5);
    }

    #[BOTH]
    fn a_real_incompatibility_in_csv_is_located(harness) {
        scene(harness, &["--test", "csv_missing_constraint"]).run("round_trips").assert_finds(&["double_quote == false && escape == None"]);
    }
}
