//! Where journals and reports go, and for how long.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use cla_core::__private::{Listing, checksum, sort};
use cla_core::Report;

use crate::harness::{HARNESS, Layout};
use crate::plan::Plan;
use crate::process::replace_file;

/// The journals of this many runs are kept, for runs that are still going on.
const RUNS_KEPT: usize = 8;
const OLDEST_KEPT: Duration = Duration::from_secs(24 * 60 * 60);

fn root() -> Option<PathBuf> {
    match HARNESS.variable("CLA_DIR") {
        Some(chosen) => Some(HARNESS.start.directory.clone().unwrap_or_default().join(chosen)),
        None => Some(Layout::of(HARNESS.executable.as_ref()?)?.root.join("cla")),
    }
}

fn file_name(text: &str) -> String {
    let safe = |character: char| {
        if character.is_alphanumeric() || "_-".contains(character) { character } else { '.' }
    };
    let name: String = text.replace("::", ".").chars().map(safe).collect();
    if name.len() <= 200 {
        name
    } else {
        format!("{}.{:016x}", name.chars().take(40).collect::<String>(), checksum(text.as_bytes()))
    }
}

/// The folder for this test in this run of this build, if rows need one to meet in.
pub(crate) fn journal_folder(plan: &Plan) -> Option<PathBuf> {
    let run = HARNESS.nextest_run.as_ref()?;
    let executable = HARNESS.executable.as_ref()?;
    let build = fs::metadata(executable).ok().map(|file| (file.len(), file.modified().ok()));
    let key = checksum(format!("{executable:?} {build:?} {}", plan.path()).as_bytes());
    let journals = root()?.join("journals");
    let run = journals.join(format!("run-{}", file_name(run)));
    let folder = run.join(format!("{key:016x}"));
    if !folder.exists() {
        let is_first = !run.exists();
        fs::create_dir_all(&folder).ok()?;
        if is_first {
            prune(&journals, &run);
        }
    }
    Some(folder)
}

fn prune(journals: &Path, current: &Path) {
    let entries = fs::read_dir(journals).into_iter().flatten().flatten();
    let ours = entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with("run-") && entry.path() != current);
    let changed = |entry: &fs::DirEntry| entry.metadata().and_then(|metadata| metadata.modified()).ok();
    // Processes that prune at once must agree on the order, so it is not by age.
    let mut runs: Vec<(Option<SystemTime>, PathBuf)> =
        ours.map(|entry| (changed(&entry), entry.path())).listed();
    sort(&mut runs);
    for (newer, (changed, path)) in runs.into_iter().rev().enumerate() {
        let age = changed.and_then(|time| time.elapsed().ok()).unwrap_or_default();
        if newer + 1 >= RUNS_KEPT || age > OLDEST_KEPT {
            let _ = fs::remove_dir_all(path);
        }
    }
}

/// Cargo runs one test binary after another, so its process names the run.
fn run_id() -> Option<String> {
    #[cfg(unix)]
    let parent = Some(format!("cargo-{}", std::os::unix::process::parent_id()));
    #[cfg(not(unix))]
    let parent = None;
    HARNESS.nextest_run.clone().or(parent)
}

/// Replaces the test's report.
pub(crate) fn write_report(plan: &Plan, report: &mut Report) -> io::Result<()> {
    let kind = if plan.origin.integration {
        "test"
    } else if plan.origin.binary.is_some() {
        "bin"
    } else {
        "lib"
    };
    let package = plan.origin.package.unwrap_or_default();
    write_report_as(&format!("{package}.{kind}.{}.{}", plan.crate_name(), plan.path()), report)
}

pub(crate) fn write_report_as(name: &str, report: &mut Report) -> io::Result<()> {
    let root = root().ok_or_else(|| io::Error::other("the target directory was not found; set CLA_DIR"))?;
    report.run_id = run_id();
    let path = root.join(file_name(name) + ".json");
    let written = fs::create_dir_all(&root).and_then(|()| replace_file(&path, &report.to_json()));
    crate::suite_log::log(&|| {
        format!("\"report\": {}", cla_core::__private::json_string(&path.to_string_lossy()))
    });
    written.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", root.display())))
}
