//! Asks nextest which names a filterset matches.
//!
//! nextest is given this binary as one that is built already, so Cargo builds nothing. When it lists
//! the binary's tests, `start` answers with the names in question, which need be no test's.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use cla_core::__private::{Listing, checksum, json_string};

use super::nextest::HostNextest;
use super::start::{CAN_LIST, NAMES_TO_LIST};
use super::{HARNESS, Layout};
use crate::plan::Plan;
use crate::process::{self, Scratch};

pub(super) struct Question<'a> {
    pub(super) nextest: &'a HostNextest,
    pub(super) plan: &'a Plan,
    /// Where the run's processes keep the answers for each other.
    pub(super) folder: Option<&'a Path>,
    pub(super) deadline: Option<Instant>,
}

impl Question<'_> {
    /// For each name, whether `cargo nextest list` with these arguments has it.
    pub(super) fn matches(&self, arguments: &[&str], names: &[String]) -> Result<Vec<bool>, String> {
        let listing = names.iter().map(|name| format!("{name}: test\n")).collect::<String>();
        let answer =
            self.remembered(&format!("{arguments:?} {listing}"), &|| self.list(arguments, &listing))?;
        let listed: std::collections::HashSet<&str> =
            answer.lines().filter_map(|line| line.rsplit(' ').next()).collect();
        Ok(names.iter().map(|name| listed.contains(&**name)).listed())
    }

    fn remembered(&self, question: &str, ask: &dyn Fn() -> Result<String, String>) -> Result<String, String> {
        let path =
            self.folder.map(|folder| folder.join(format!("answer-{:016x}", checksum(question.as_bytes()))));
        if let Some(answer) = path.as_ref().and_then(|path| fs::read_to_string(path).ok()) {
            return Ok(answer);
        }
        let answer = ask()?;
        let _ = path.map(|path| process::replace_file(&path, &answer));
        Ok(answer)
    }

    fn output(&self, mut command: Command) -> Result<String, String> {
        let deadline = self.deadline.into_iter().fold(Instant::now() + super::TIME_TO_ANSWER, Instant::min);
        command.current_dir(HARNESS.folder());
        process::output(command, deadline)
    }

    /// The workspace, as Cargo or an archive describes it.
    fn metadata(&self, executable: &Path) -> Result<String, String> {
        let archived = Layout::of(executable).map(|layout| layout.root.join("nextest/cargo-metadata.json"));
        let given = self
            .nextest
            .selection
            .values(&["--cargo-metadata"])
            .pop()
            .map(|file| HARNESS.shell_folder().join(file));
        if let Some(text) = given.or(archived).and_then(|path| fs::read_to_string(path).ok()) {
            return Ok(text);
        }
        self.remembered("metadata", &|| {
            let mut command = Command::new(HARNESS.variable("CARGO").unwrap_or("cargo".to_owned()));
            command.args(["metadata", "--format-version=1", "--offline", "--manifest-path"]);
            command.arg(self.nextest.root.join("Cargo.toml"));
            command.arg(if self.nextest.speaks_of_dependencies() { "--all-features" } else { "--no-deps" });
            self.output(command)
        })
    }

    fn list(&self, arguments: &[&str], listing: &str) -> Result<String, String> {
        let executable =
            HARNESS.executable.as_ref().filter(|_| CAN_LIST).ok_or("this binary cannot be listed")?;
        let metadata = self.metadata(executable)?;
        let package = self.plan.origin.package.unwrap_or_default();
        let start = format!(
            "\"name\":\"{package}\",\"version\":\"{}\",\"id\":",
            HARNESS.variable("CARGO_PKG_VERSION").unwrap_or_default()
        );
        let package_id = metadata
            .split_once(&start)
            .and_then(|(_, rest)| rest.split_once(",\""))
            .ok_or("Cargo does not know the package")?
            .0;
        let (id, kind, name) = self.binary(package);
        let scratch = Scratch::new().map_err(|error| error.to_string())?;
        let [id, name, path, target] =
            [&*id, &name, &executable.to_string_lossy(), &scratch.path.to_string_lossy()].map(json_string);
        let platform = if self.plan.origin.target.is_empty() {
            "null".to_owned()
        } else {
            json_string(self.plan.origin.target)
        };
        let binaries = format!(
            r#"{{"rust-build-meta": {{"target-directory": {target}, "base-output-directories": [], "non-test-binaries": {{}}, "linked-paths": [], "target-platform": {platform}}},
            "rust-binaries": {{{id}: {{"binary-id": {id}, "binary-name": {name}, "package-id": {package_id}, "kind": "{kind}", "binary-path": {path}, "build-platform": "target"}}}}}}"#
        );
        let files = [("cargo.json", &*metadata), ("binaries.json", &binaries), ("names", listing)];
        files
            .iter()
            .try_for_each(|(file, text)| fs::write(scratch.path.join(file), text))
            .map_err(|error| error.to_string())?;

        let mut command = Command::new(&self.nextest.program);
        command.args(["nextest", "list", "--color=never", "--run-ignored=all", "--message-format=oneline"]);
        command.arg("--cargo-metadata").arg(scratch.path.join("cargo.json"));
        command.arg("--binaries-metadata").arg(scratch.path.join("binaries.json"));
        command.arg("--workspace-remap").arg(&self.nextest.root);
        command
            .args(self.nextest.configuration())
            .args(arguments)
            .env(NAMES_TO_LIST, scratch.path.join("names"));
        self.output(command)
    }

    /// This binary's id, kind and name, as nextest has them.
    fn binary(&self, package: &str) -> (String, String, String) {
        let crate_name = self.plan.crate_name();
        let id = HARNESS.variable("NEXTEST_BINARY_ID").unwrap_or_else(|| match self.plan.origin.binary {
            _ if self.plan.origin.integration => format!("{package}::{crate_name}"),
            Some(binary) => format!("{package}::bin/{binary}"),
            None => package.to_owned(),
        });
        let (kind, name) = id
            .split_once("::")
            .map_or(("lib", crate_name), |(_, rest)| rest.split_once('/').unwrap_or(("test", rest)));
        (id.clone(), kind.to_owned(), name.to_owned())
    }
}
