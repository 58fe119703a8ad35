//! The test that this thread is running, as far as that can be told with no macro.

use std::path::Path;

use cla_core::__private::{Listing, Shell};

use super::rerun::{cargo, cargo_flags, choices, profile};
use super::{HARNESS, Layout, RANDOM_SEED, TestSelection};

pub(crate) struct ThisTest;

impl ThisTest {
    /// Its name, if this process runs no other test.
    #[inline]
    pub(crate) fn sole_name() -> Option<&'static str> {
        let TestSelection { exact: true, filters, .. } = &HARNESS.selection else { return None };
        if let [name] = &filters[..] { Some(name) } else { None }
    }

    /// What may be its name. libtest gives that to its thread, but a test may start and name threads too.
    #[inline]
    pub(crate) fn likely_name() -> Option<String> {
        let thread = std::thread::current();
        let is_a_path =
            |name: &&str| *name != "main" && !name.contains(['-', ' ']) && Self::target().is_some();
        Self::sole_name().or(thread.name().filter(is_a_path)).map(str::to_owned)
    }

    /// The name of its crate, if Cargo built this as a test, and so put a hash after that.
    #[inline]
    fn target() -> Option<&'static str> {
        let executable = HARNESS.executable.as_deref()?;
        let (name, hash) = executable.file_stem()?.to_str()?.rsplit_once('-')?;
        (hash.len() == 16 && Layout::of(executable).is_some()).then_some(name)
    }

    /// Its package and its crate.
    #[inline]
    pub(crate) fn binary() -> String {
        format!(
            "{}.{}",
            HARNESS.variable("CARGO_PKG_NAME").unwrap_or_default(),
            Self::target().unwrap_or_default()
        )
    }

    /// The command that runs it again, with these variables. With no `name`, it is the whole program.
    #[inline]
    pub(crate) fn rerun(name: Option<&str>, variables: &[(&str, String)], used_the_seed: bool) -> String {
        let seed = used_the_seed.then(|| ("CLA_RANDOM_SEED", RANDOM_SEED.to_string()));
        let variables = variables
            .iter()
            .cloned()
            .chain(seed)
            .map(|(name, value)| (name.to_owned(), Some(value)))
            .listed();
        let (Some(target), Some(folder)) = (Self::target(), HARNESS.variable("CARGO_MANIFEST_DIR")) else {
            let program = HARNESS.executable.iter().map(|path| path.display().to_string());
            let arguments =
                std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
            return Shell::NATIVE.command(&variables, &program.chain(arguments).listed());
        };
        let mut words = [cargo(), vec!["test".to_owned()]].concat();
        match cargo_flags() {
            Some(given) => words.extend(choices(&given)),
            None => words.extend(["--manifest-path".to_owned(), format!("{folder}/Cargo.toml")]),
        }
        // The crate's name has `_` where the target's has `-`. With no flag, Cargo tries every target.
        let tests = Path::new(&folder).join("tests");
        let is_a_test = |name: &String| {
            tests.join(format!("{name}.rs")).exists() || tests.join(name).join("main.rs").exists()
        };
        let file = [target.to_owned(), target.replace('_', "-")].into_iter().find(is_a_test);
        words.extend(file.into_iter().flat_map(|name| ["--test".to_owned(), name]).chain(profile(false)));
        if let Some(name) = name {
            let ignored = HARNESS.runs_ignored().then_some("--include-ignored");
            words.extend(["--"].into_iter().chain(ignored).chain(["--exact", name]).map(str::to_owned));
        }
        Shell::NATIVE.command(&variables, &words)
    }
}
