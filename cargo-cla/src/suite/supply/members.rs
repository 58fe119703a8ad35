//! Which members of a workspace ask for factors, and how.

use std::collections::BTreeSet;

use anyhow::Result;
use cargo_metadata::{Dependency, Edition, Package};

use crate::exec::source_files;
use crate::workspace::{FEATURE, Workspace};

/// Whether any member's source may have `cfg(cla)`. If none does, the tests are built just as Cargo builds them.
pub(super) fn use_the_cfg(workspace: &Workspace) -> bool {
    let of = |package: &Package| {
        let roots = package.targets.iter().map(|target| &target.src_path).chain([&package.manifest_path]);
        roots.filter_map(|file| file.parent().map(ToOwned::to_owned)).collect::<Vec<_>>()
    };
    let folders = workspace.metadata.workspace_packages().into_iter().flat_map(of);
    let mut folders = Vec::from_iter(folders.collect::<BTreeSet<_>>());
    folders.dedup_by(|inner, outer| inner.starts_with(outer));
    let mut files = folders.iter().flat_map(|folder| source_files(folder.as_std_path()));
    files.any(|file| {
        file.extension() != Some("md".as_ref())
            && std::fs::read_to_string(file).is_ok_and(|text| has_the_cfg(&text))
    })
}

/// Whether `cla` stands by itself in any list, as it does in a `cfg`.
fn has_the_cfg(text: &str) -> bool {
    text.match_indices("cla").any(|(at, word)| {
        text[..at].trim_end().ends_with(['(', ','])
            && text[at + word.len()..].trim_start().starts_with([')', ','])
    })
}

/// Whether some member's output has no hash in its name, so that Cargo or a person would take our build for Cargo's.
pub(super) fn have_unhashed_outputs(workspace: &Workspace) -> bool {
    let mut targets =
        workspace.metadata.workspace_packages().into_iter().flat_map(|package| &package.targets);
    targets.any(|target| {
        target.crate_types.iter().any(|kind| kind.to_string().ends_with("dylib"))
            || target.is_bin()
            || target.is_example()
    })
}

/// Resolver 1 reads every `--features` as the root package's, unless it names another that is selected.
fn has_resolver_1(workspace: &Workspace) -> Result<bool> {
    let path = workspace.metadata.workspace_root.join("Cargo.toml");
    let Some(root) = workspace.metadata.packages.iter().find(|package| package.manifest_path == path) else {
        return Ok(false);
    };
    let manifest: toml_edit::DocumentMut = std::fs::read_to_string(path)?.parse()?;
    let named =
        ["workspace", "package"].into_iter().find_map(|table| manifest.get(table)?.get("resolver")?.as_str());
    Ok(named.map_or(root.edition < Edition::E2021, |resolver| resolver == "1"))
}

/// Cargo's arguments that switch the `cla` feature on, and nothing else; and the members that the tests may be
/// built from and that no argument can reach.
pub(super) fn features(workspace: &Workspace) -> Result<(BTreeSet<String>, Vec<String>)> {
    let members = workspace.metadata.workspace_packages();
    let member = |dependency: &Dependency| {
        members.iter().copied().find(|package| package.manifest_path.parent() == dependency.path.as_deref())
    };
    let has_it = |package: &Package| package.features.contains_key(FEATURE);
    let has_resolver_1 = has_resolver_1(workspace)?;
    // Without the `?`, Cargo would switch an optional dependency of that name on.
    let flag = |name: &str| {
        let mut dependencies = members.iter().flat_map(|package| &package.dependencies);
        let is_optional =
            dependencies.any(|it| it.optional && it.rename.as_ref().unwrap_or(&it.name) == name);
        format!("--features={name}{}/{FEATURE}", if is_optional { "?" } else { "" })
    };

    let (mut flags, mut unreached) = (BTreeSet::new(), Vec::new());
    let mut used: Vec<&Package> = workspace.selected.iter().collect();
    for package in &workspace.selected {
        let is_current = workspace.current.as_ref() == Some(&package.manifest_path);
        flags.extend(has_it(package).then(|| match has_resolver_1 && is_current {
            true => format!("--features={FEATURE}"),
            false => flag(&package.name),
        }));
        for dependency in
            package.dependencies.iter().filter(|it| !it.optional && (is_current || !has_resolver_1))
        {
            if let Some(other) = member(dependency).filter(|other| !used.contains(other)) {
                flags.extend(
                    has_it(other).then(|| flag(dependency.rename.as_ref().unwrap_or(&dependency.name))),
                );
                used.push(other);
            }
        }
    }
    let mut at = 0;
    while let Some(&package) = used.get(at) {
        for other in package.dependencies.iter().filter_map(member) {
            if !used.contains(&other) {
                unreached.extend(has_it(other).then(|| other.name.to_string()));
                used.push(other);
            }
        }
        at += 1;
    }
    Ok((flags, unreached))
}

#[test]
fn the_cfg_is_found_in_each_of_its_forms_and_the_feature_is_not() {
    for text in ["#[cfg(cla)]", "cfg!(all(test,\n cla\n))", "#[cfg_attr( cla , a)]"] {
        assert!(has_the_cfg(text), "{text}");
    }
    assert!(!has_the_cfg("#[cfg(feature = \"cla\")] f(class, cla_runner::a)"));
}
