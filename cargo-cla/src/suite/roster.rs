//! Each test of a suite with its own conditions, as a diagnosis is to be told of it.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use cargo_metadata::{Package, Target};
use cla_core::__private::KnownBug;

use super::factors::Factors;
use super::harness::{Binary, TestList};
use super::log::{FactorsFunction, TestCondition};
use super::runner::SuiteRunner;
use super::survey::Survey;
use super::target::kind_of;
use crate::results::doctests::lasting_names;
use crate::results::without_kind;
use crate::roster::{DOCTESTS, Member, MemberRole, Roster};
use crate::workspace::Workspace;

/// The listed tests come first, in the listing's order, and then those that the harness leaves out.
pub(super) fn roster(
    runner: &SuiteRunner,
    survey: &Survey,
    factors: &Factors,
    workspace: &Workspace,
) -> Result<Roster> {
    let listing = runner.listing();
    let mut roster = Roster::default();
    for (function, text, condition) in &factors.known_bugs {
        let function = &factors.functions[*function];
        roster.known_bugs.push(KnownBug {
            owner: format!("`{}`", function.name),
            text: text.clone(),
            condition: condition.clone(),
            is_partial: may_miss_a_caller(function, listing, workspace),
            written: None,
        });
    }

    let doctests: Vec<_> =
        listing.binaries.iter().map(|it| lasting_names(it.doctests.as_deref().unwrap_or_default())).collect();
    let mut declared: BTreeMap<(usize, TestCondition), usize> = BTreeMap::new();
    for ((test, facts), label) in listing.tests.iter().zip(&survey.facts).zip(&runner.labels) {
        let binary = &listing.binaries[test.binary];
        let name = test.name.as_ref().unwrap_or(label);
        let name = doctests[test.binary].get(&**name).unwrap_or(name);
        if !facts.is_varied {
            // The tests of a `#[cla_test]` that has failed are one, with its name and its report.
            let reports =
                || survey.reports.iter().filter(|report| Some(&report.1.name) == facts.generated_by.as_ref());
            let report = reports()
                .find(|report| report.0 == test.binary && !report.1.failures.is_empty())
                .map(|of_binary| &of_binary.1);
            let label = report.map_or(label.clone(), |report| match reports().count() {
                1 => report.name.clone(),
                _ => format!("{}::{}", binary.id, report.name),
            });
            let mut report = report.cloned().map(Box::new);
            for report in report.iter_mut().filter(|_| runner.is_supplied) {
                let of_faults = report.faults.iter_mut().map(|fault| &mut fault.rerun);
                let reruns = report.failures.iter_mut().map(|failure| &mut failure.rerun).chain(of_faults);
                reruns.flatten().for_each(|rerun| *rerun = through_us(rerun));
            }
            roster.members.push(Member { label, ..member(binary, name, MemberRole::Plain(report)) });
            continue;
        }

        let other = facts.constraints.iter().map(|constraint| (constraint.clone(), false));
        let conditions = other.chain(facts.known_bugs.iter().map(|known_bug| (known_bug.clone(), true)));
        let around = survey.marks.around(test.binary, &binary.crate_name, name).into_iter();
        let around = around.map(|mark| ((mark.text.clone(), mark.module.clone()), mark.kind == "known_bug"));
        let (mut constraints, mut known_bugs) = (Vec::new(), Vec::from_iter(0..factors.known_bugs.len()));
        for ((text, path), is_a_bug) in conditions.chain(around) {
            let owner = path.split_once("::").map_or(&*path, |halves| halves.1).to_owned();
            let condition = factors.parse(&text, &facts.called, &binary.package);
            let Some(condition) = condition.with_context(|| format!("the condition `{text}` of {owner}"))?
            else {
                continue;
            };
            if is_a_bug {
                let bug =
                    *declared.entry((test.binary, (text.clone(), path))).or_insert(roster.known_bugs.len());
                let is_partial = binary.is_filtered && *name != owner;
                let new = KnownBug { owner, text, condition, is_partial, written: None };
                roster.known_bugs.extend((bug == roster.known_bugs.len()).then_some(new));
                known_bugs.push(bug);
            } else {
                constraints.push(condition);
            }
        }
        let role = MemberRole::Varied { constraints, known_bugs };
        let time = runner.times().slowest(&[roster.members.len()]);
        roster.members.push(Member { label: label.clone(), time, ..member(binary, name, role) });
    }

    for (binary, doctests) in listing.binaries.iter().zip(&doctests) {
        let names = binary.ignored.iter().map(|name| doctests.get(&**name).unwrap_or(name));
        roster.members.extend(names.map(|name| member(binary, name, MemberRole::LeftOut)));
    }
    for package in &workspace.selected {
        let has_doctests = package.targets.iter().any(|target| target.doctest && target.is_lib());
        let runs_doctests = listing.with_doctests.contains(&package.name);
        let lacks_a_binary = targets(package).any(|target| binary_of(listing, package, target).is_none());
        let missing = [(has_doctests && !runs_doctests).then_some(DOCTESTS), lacks_a_binary.then_some("")];
        roster
            .unseen
            .extend(missing.into_iter().flatten().map(|id| (package.name.to_string(), id.to_owned())));
    }
    let filtered = listing.binaries.iter().filter(|binary| binary.is_filtered);
    roster.unseen.extend(filtered.map(|binary| (binary.package.clone(), binary.id.clone())));
    Ok(roster)
}

/// A `#[cla_test]`'s own command, for a build that plain Cargo does not make.
fn through_us(rerun: &str) -> String {
    let of_a_row = rerun.strip_prefix("CLA_ROW=").and_then(|rest| rest.split_once(" cargo "));
    let (row, rest) = of_a_row.map_or(("..", rerun.to_owned()), |(row, rest)| (row, format!("cargo {rest}")));
    rest.replacen(" test ", &format!(" cla test --row {row} "), 1)
}

pub(super) fn member(binary: &Binary, name: &str, role: MemberRole) -> Member {
    let target = binary.selection.get(1).unwrap_or(&binary.crate_name);
    Member {
        binary: vec![binary.id.clone(), target.clone()],
        package: binary.package.clone(),
        old_name: binary.doctests.as_ref().map(|_| "doctests").or(without_kind(name)).map(str::to_owned),
        ..Member::new(name, role)
    }
}

fn targets(package: &Package) -> impl Iterator<Item = &Target> {
    package.targets.iter().filter(|target| target.test)
}

fn binary_of<'l>(listing: &'l TestList, package: &Package, target: &Target) -> Option<&'l Binary> {
    let id = Binary::new(&package.name, kind_of(target), &target.name, target.src_path.as_std_path()).id;
    listing.binaries.iter().find(|binary| binary.id == id)
}

/// Whether the command line has left out a test that may call a function.
fn may_miss_a_caller(function: &FactorsFunction, listing: &TestList, workspace: &Workspace) -> bool {
    let packages = &workspace.metadata.packages;
    let file = workspace
        .metadata
        .workspace_root
        .join(function.mark.place.rsplitn(3, ':').last().unwrap_or_default());
    let home = packages
        .iter()
        .filter(|package| package.manifest_path.parent().is_some_and(|folder| file.starts_with(folder)));
    let home = home.max_by_key(|package| package.manifest_path.as_str().len());
    let users = packages.iter().filter(|package| {
        home.is_none_or(|home| {
            package.id == home.id
                || package.dependencies.iter().any(|dependency| *dependency.name == **home.name)
        })
    });
    let mut all: Vec<_> =
        users.flat_map(|package| targets(package).map(move |target| (package, target))).collect();
    // What is in an integration test's own file is in no other binary.
    if all.iter().any(|found| found.1.is_test() && found.1.src_path == file) {
        all.retain(|found| found.1.src_path == file);
    }
    all.iter().any(|(package, target)| {
        binary_of(listing, package, target)
            .map_or(target.required_features.is_empty(), |binary| binary.is_filtered)
    })
}
