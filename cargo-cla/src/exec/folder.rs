//! The folder for journals, logs and reports, which the test runner uses too.

use std::path::{Path, PathBuf};

use cla_core::Report;

use crate::console;

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn workspace() -> Option<cargo_metadata::Metadata> {
    std::env::current_dir().ok()?.ancestors().find(|folder| folder.join("Cargo.toml").exists())?;
    crate::workspace::metadata(&Default::default()).ok()
}

/// `CLA_DIR`, or `cla` in the target directory. `target` is that directory, if the caller knows it.
pub fn cla_directory(target: Option<&Path>) -> PathBuf {
    let given = || target.map(Path::to_owned).or_else(|| variable("CARGO_TARGET_DIR"));
    let target = || given().or_else(|| Some(workspace()?.target_directory.into())).unwrap_or("target".into());
    let directory = variable("CLA_DIR").unwrap_or_else(|| target().join("cla"));
    // Tests start in other folders.
    std::path::absolute(&directory).unwrap_or(directory)
}

/// That folder, and the one that tests use if `build.build-dir` puts their binaries elsewhere.
pub fn report_directories() -> Vec<PathBuf> {
    let build = variable("CLA_DIR").is_none().then(|| workspace()?.build_directory).flatten();
    let mut directories = vec![cla_directory(None)];
    let is_another = |folder: &PathBuf| folder.canonicalize().ok() != directories[0].canonicalize().ok();
    directories.extend(build.map(|folder| folder.join("cla").into()).filter(is_another));
    directories
}

/// Keeps a report for `cargo cla report`. The verdict is printed anyway, so failing to is a warning.
pub fn save_report(directory: &Path, kind: &str, report: &Report) {
    static RUN: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
        format!(
            "cla-{}-{}",
            std::process::id(),
            std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis()
        )
    });
    let mut report = report.clone();
    report.run_id = Some(RUN.clone());
    let name: String = report
        .name
        .chars()
        .filter(|&character| character.is_alphanumeric() || "_-".contains(character))
        .take(50)
        .collect();
    let draft = directory.join(format!("{}.tmp", *RUN));
    let path = directory.join(format!("{kind}.{name}.json"));
    if let Err(error) = std::fs::write(&draft, report.to_json()).and_then(|()| std::fs::rename(&draft, &path))
    {
        console::warn(format_args!("cannot write {}: {error}", path.display()));
    }
}
