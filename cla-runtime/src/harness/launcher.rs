//! What the harness puts before the test binary when it starts it: Cargo's target runner, and
//! nextest's wrapper script. A fresh process goes through the same.

use std::path::{Path, PathBuf};

use cla_core::__private::Listing;

use super::HARNESS;
use super::filterset::is_this_platform;
use super::nextest::NEXTEST;
use super::toml::Toml;
use crate::plan::Plan;

#[derive(Default)]
pub(crate) struct Launcher {
    /// The program and its arguments; none if the binary is started directly.
    pub(crate) words: Vec<String>,
    /// A launcher that may be in use, and that cannot be gone through.
    pub(crate) unknown: Option<String>,
}

impl Launcher {
    pub(crate) fn of(plan: &Plan, test_name: &str) -> Self {
        let runner = target_runner();
        let words = match NEXTEST.as_ref().and_then(|nextest| nextest.wrapper(plan, test_name)) {
            None => runner,
            Some(wrapper) if !wrapper.is_certain => {
                return Self { words: runner, unknown: Some(wrapper.words.join(" ")) };
            }
            Some(wrapper) => match &*wrapper.with_runner {
                "overrides-wrapper" if !runner.is_empty() => runner,
                "within-wrapper" => [wrapper.words, runner].concat(),
                "around-wrapper" => [runner, wrapper.words].concat(),
                _ => wrapper.words,
            },
        };
        // Valgrind leaves this mark, however it was started.
        let is_valgrind =
            HARNESS.variable("LD_PRELOAD").is_some_and(|libraries| libraries.contains("vgpreload"));
        Self { unknown: (is_valgrind && words.is_empty()).then(|| "valgrind".to_owned()), words }
    }
}

/// A command that a file gives as a list, or as one string that may have quotes.
pub(super) fn words(file: &Toml, path: &[&str]) -> Vec<String> {
    let mut quote = None;
    let is_gap = |own: char| {
        match quote {
            Some(open) if own == open => quote = None,
            None if own == '"' || own == '\'' => quote = Some(own),
            _ => {}
        }
        own.is_whitespace() && quote.is_none()
    };
    let unquoted = |word: &str| {
        ['"', '\'']
            .iter()
            .find_map(|&own| word.strip_prefix(own)?.strip_suffix(own))
            .unwrap_or(word)
            .to_owned()
    };
    let line = file.get(path).unwrap_or_default().split(is_gap).filter(|word| !word.is_empty()).map(unquoted);
    line.chain(file.items(path).into_iter().map(str::to_owned)).listed()
}

fn target_runner() -> Vec<String> {
    // Without this, the binary was started by hand.
    if HARNESS.variable("CARGO_MANIFEST_DIR").is_none() {
        return Vec::new();
    }
    for (name, value) in &HARNESS.start.environment {
        let triple =
            name.to_str().and_then(|name| name.strip_prefix("CARGO_TARGET_")?.strip_suffix("_RUNNER"));
        if triple.is_some_and(|triple| is_this_platform(triple) == Some(true)) {
            return value.to_string_lossy().split_whitespace().map(str::to_owned).listed();
        }
    }

    // Cargo looks from where the user's shell is.
    let here =
        HARNESS.variable("PWD").map(PathBuf::from).or(HARNESS.start.directory.clone()).unwrap_or_default();
    let mut folders = here
        .ancestors()
        .map(|folder| folder.join(".cargo"))
        .chain(HARNESS.variable("CARGO_HOME").map(PathBuf::from));
    let in_folder =
        |folder: PathBuf| ["config", "config.toml"].iter().find_map(|name| runner_in(&folder.join(name)));
    folders.find_map(in_folder).unwrap_or_default()
}

fn runner_in(path: &Path) -> Option<Vec<String>> {
    let file = Toml::read(path);
    let mut targets = file.keys(&["target"]);
    targets
        .retain(|target| file.has(&["target", target, "runner"]) && is_this_platform(target) == Some(true));
    let target = targets.iter().find(|target| !target.starts_with("cfg(")).or(targets.first())?;
    let mut words = words(&file, &["target", target, "runner"]);
    if words.first()?.contains(['/', '\\']) {
        words[0] = path.parent()?.parent()?.join(&words[0]).display().to_string();
    }
    Some(words)
}
