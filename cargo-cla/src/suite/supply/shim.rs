//! This program under two other names, which Cargo starts in place of rustc and rustdoc for a workspace's members.
//!
//! Cargo keeps what it builds through a workspace wrapper apart, by the wrapper's path. That path has a digest of all
//! that the shim adds, so plain builds stay fresh and ours are never stale.

use std::collections::BTreeSet;
use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use cla_core::__private::checksum;
use serde::{Deserialize, Serialize};

use super::runner::{Built, make_once};
use crate::exec::Build;
use crate::process::hand_over;
use crate::suite::arguments::without;
use crate::suite::launch;
use crate::workspace::FEATURE;

const NAMES: [&str; 2] = ["cla-rustc", "cla-rustdoc"];
const SETTINGS: &str = "shim.json";

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Shim {
    /// What the user has Cargo start in those places.
    pub(super) wrapper: Option<PathBuf>,
    pub(super) rustdoc: PathBuf,
    /// What every call gets, besides the factors.
    pub(super) flags: Vec<String>,
    pub(super) runner: Built,
    /// The packages that get the `cla` feature from us.
    pub(super) featured: Vec<String>,
}

fn link(file: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::hard_link(file, to).or_else(|_| std::fs::copy(file, to).map(drop))
}

/// Acts as rustc or rustdoc, if this process was started under the name of a shim.
pub fn stand_in() -> Option<Result<ExitCode>> {
    let path = PathBuf::from(std::env::args_os().next()?);
    let tool = NAMES.iter().position(|name| path.file_stem().is_some_and(|stem| stem == *name))?;
    Some(Shim::run(path.parent()?, tool == 0, std::env::args().skip(1).collect()))
}

impl Shim {
    /// Gives the paths that stand for rustc and for rustdoc.
    pub(super) fn install(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let (ours, settings) = (std::env::current_exe()?, serde_json::to_string(self)?);
        let build = Build::of(&[&self.runner.libraries[..], std::slice::from_ref(&ours)].concat());
        let folder =
            folder.join(format!("{:016x}", checksum(format!("{settings}{}", build.mark).as_bytes())));
        let names = NAMES.map(|name| format!("{name}{EXE_SUFFIX}"));
        make_once(&folder, &|draft| {
            #[cfg(unix)]
            names.iter().try_for_each(|name| std::os::unix::fs::symlink(&ours, draft.join(name)))?;
            #[cfg(not(unix))]
            names.iter().try_for_each(|name| link(&ours, &draft.join(name)))?;
            for (target, library) in &self.runner.by_target {
                std::fs::create_dir_all(draft.join(target))?;
                link(library, &draft.join(target).join("libcla_runner.rlib"))?;
            }
            std::fs::write(draft.join(SETTINGS), &settings)
        })?;
        Ok(names.map(|name| folder.join(name)))
    }

    fn run(folder: &Path, is_rustc: bool, mut words: Vec<String>) -> Result<ExitCode> {
        let path = folder.join(SETTINGS);
        let settings = std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let shim: Self = serde_json::from_slice(&settings)?;
        shim.add_factors(folder, &mut words)?;
        words.extend(shim.flags);
        let program = if is_rustc { shim.wrapper } else { Some(shim.rustdoc) };
        words.splice(..0, program.map(|path| path.display().to_string()));
        if !is_rustc && launch::is_captured() {
            return launch::capture(&words, true).map(|()| ExitCode::SUCCESS);
        }
        hand_over(Command::new(&words[0]).args(&words[1..]))
    }

    fn add_factors(&self, folder: &Path, words: &mut Vec<String>) -> Result<()> {
        // Where they are too long for the system, Cargo puts them in a file, one to a line.
        let in_a_file = words.iter().filter_map(|word| std::fs::read_to_string(word.strip_prefix('@')?).ok());
        let all =
            [words.clone(), in_a_file.collect::<String>().lines().map(str::to_owned).collect()].concat();
        let values = |flag| without(&all, &[], &[flag]).1;
        let target = values("--target").pop().unwrap_or_default();
        let target =
            target.rsplit(std::path::is_separator).next().unwrap_or_default().trim_end_matches(".json");
        // Cargo's own questions, and a build script's, are of no crate that it builds.
        let is_a_member =
            std::env::var("CARGO_CRATE_NAME").is_ok_and(|name| values("--crate-name") == [name]);
        let Some(runner) = self.runner.by_target.get(target).filter(|_| is_a_member) else { return Ok(()) };

        let mut added = ["--cfg=cla", "--check-cfg=cfg(cla)"].map(str::to_owned).to_vec();
        if std::env::var("CARGO_PKG_NAME").is_ok_and(|package| self.featured.contains(&package)) {
            added.push(format!("--cfg=feature=\"{FEATURE}\""));
        }
        // All members share one runner, so that a test's values reach its library's functions.
        for word in words.iter_mut() {
            let is_a_runner = |path: &str| {
                Path::new(path)
                    .file_name()
                    .is_some_and(|file| file.to_string_lossy().starts_with("libcla_runner-"))
            };
            if let Some((name, _)) = word.split_once('=').filter(|halves| is_a_runner(halves.1)) {
                *word = format!("{name}={}", runner.display());
            }
        }
        // With no path, it is not a dependency that `unused_crate_dependencies` could miss.
        if !values("--extern").iter().any(|dependency| dependency.starts_with("cla_runner=")) {
            added.extend([
                "--extern=cla_runner".to_owned(),
                format!("-Lcrate={}", folder.join(target).display()),
            ]);
        }
        let folders: BTreeSet<&Path> =
            self.runner.libraries.iter().filter_map(|file| file.parent()).collect();
        added.extend(folders.into_iter().map(|folder| format!("-Ldependency={}", folder.display())));
        words.extend(added);

        // A crate outside the workspace that uses this one has no shim, and looks for ours beside it.
        for output in values("--out-dir")
            .into_iter()
            .filter(|_| values("--crate-type").iter().any(|kind| kind != "bin"))
        {
            let draft = tempfile::tempdir_in(&output)?;
            for file in &self.runner.libraries {
                let name = file.file_name().unwrap_or_default();
                link(file, &draft.path().join(name))?;
                std::fs::rename(draft.path().join(name), Path::new(&output).join(name))?;
            }
        }
        Ok(())
    }
}
