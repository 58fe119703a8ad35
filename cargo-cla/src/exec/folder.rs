//! The folder for journals, logs and reports, which the test runner uses too.

use std::path::{Path, PathBuf};

use cla_core::Report;

use crate::console;

/// `CLA_DIR`, or `cla` in the target directory. `target` is that directory, if the caller knows it.
pub fn cla_directory(target: Option<&Path>) -> PathBuf {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let of_workspace = || {
        std::env::current_dir().ok()?.ancestors().find(|folder| folder.join("Cargo.toml").exists())?;
        Some(cargo_metadata::MetadataCommand::new().no_deps().exec().ok()?.target_directory.into())
    };
    let target = || {
        target
            .map(Path::to_owned)
            .or_else(|| variable("CARGO_TARGET_DIR"))
            .or_else(of_workspace)
            .unwrap_or("target".into())
    };
    variable("CLA_DIR").unwrap_or_else(|| target().join("cla"))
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
    let (draft, path) =
        (directory.join(format!("{}.tmp", *RUN)), directory.join(format!("{kind}.{name}.json")));
    if let Err(error) = std::fs::write(&draft, report.to_json()).and_then(|()| std::fs::rename(&draft, &path))
    {
        console::warn(format_args!("cannot write {}: {error}", path.display()));
    }
}
