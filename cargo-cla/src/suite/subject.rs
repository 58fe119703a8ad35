//! The tests that the values reach, as they are run for each row.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Context, Result};
use cla_core::__private::{KnownBug, Setup, Shell, counted, write_row};
use cla_core::{Expr, Outcome, Row};

use super::functions::Functions;
use super::log::{Condition, Function, News};
use super::runner::{Limit, Outcomes, Runner, Setting};
use super::survey::Survey;
use super::workspace::{Workspace, kind_of};
use crate::exec::{Ran, Record, Request, Subject};
use crate::results::{TestResult, Tests};

/// One test's own conditions.
#[derive(Default)]
struct Conditions {
    constraints: Vec<Expr>,
    /// Positions among the suite's known bugs.
    known_bugs: Vec<usize>,
}

pub struct Suite<'a> {
    runner: &'a Runner,
    survey: &'a Survey,
    functions: &'a Functions,
    /// Each test's name in a verdict. The tests of one `#[cla_test]` have its name.
    labels: Vec<String>,
    conditions: Vec<Conditions>,
    known_bugs: Vec<KnownBug>,
    /// A condition that names no factor that is known so far.
    pub unread: Option<anyhow::Error>,
    has_a_timeout: bool,
    /// Functions that the first values did not reach. The model must be made again.
    new: Mutex<Vec<Function>>,
}

impl<'a> Suite<'a> {
    pub fn new(
        runner: &'a Runner,
        survey: &'a Survey,
        functions: &'a Functions,
        workspace: &Workspace,
        has_a_timeout: bool,
    ) -> Self {
        let listing = runner.listing();
        let label = |(test, label): (usize, &String)| {
            let binary = listing.tests[test].binary;
            let function = survey.facts[test].generated_by.as_ref();
            let reports = || survey.reports.iter().filter(|own| Some(&own.1.name) == function);
            match function.filter(|_| {
                !survey.facts[test].is_varied
                    && reports().any(|own| own.0 == binary && !own.1.failures.is_empty())
            }) {
                Some(function) if reports().count() == 1 => function.clone(),
                Some(function) => format!("{}::{function}", listing.binaries[binary].id),
                None => label.clone(),
            }
        };
        let labels = runner.labels.iter().enumerate().map(label).collect();
        let mut suite = Self {
            runner,
            survey,
            functions,
            labels,
            conditions: Vec::new(),
            known_bugs: Vec::new(),
            unread: None,
            has_a_timeout,
            new: Mutex::default(),
        };
        suite.read_conditions(workspace);
        suite
    }

    fn read_conditions(&mut self, workspace: &Workspace) {
        let (listing, functions) = (self.runner.listing(), self.functions);
        for (function, text, condition) in &functions.known_bugs {
            let function = &functions.all[*function];
            let owner = format!("`{}`", function.name);
            self.known_bugs.push(KnownBug {
                owner,
                text: text.clone(),
                condition: condition.clone(),
                is_partial: self.may_miss_a_caller(function, workspace),
            });
        }
        let mut declared: BTreeMap<(usize, &Condition), usize> = BTreeMap::new();
        for (test, facts) in self.survey.facts.iter().enumerate() {
            let mut own =
                Conditions { constraints: Vec::new(), known_bugs: (0..functions.known_bugs.len()).collect() };
            let binary = listing.tests[test].binary;
            let all = facts
                .constraints
                .iter()
                .map(|own| (own, false))
                .chain(facts.known_bugs.iter().map(|own| (own, true)));
            for (written @ (text, owner), is_a_bug) in all.filter(|_| facts.is_varied) {
                let owner = owner.split_once("::").map_or(&**owner, |own| own.1);
                match functions
                    .parse(text, &facts.called)
                    .with_context(|| format!("the condition `{text}` of {owner}"))
                {
                    Err(error) => self.unread = Some(error),
                    Ok(condition) if is_a_bug => {
                        let bug = *declared.entry((binary, written)).or_insert(self.known_bugs.len());
                        let is_partial = listing.binaries[binary].is_filtered
                            && listing.tests[test].name.as_deref() != Some(owner);
                        let new =
                            KnownBug { owner: owner.to_owned(), text: text.clone(), condition, is_partial };
                        self.known_bugs.extend((bug == self.known_bugs.len()).then_some(new));
                        own.known_bugs.push(bug);
                    }
                    Ok(condition) => own.constraints.push(condition),
                }
            }
            self.conditions.push(own);
        }
    }

    /// Whether the command line has left out a test that may call a function.
    fn may_miss_a_caller(&self, function: &Function, workspace: &Workspace) -> bool {
        let binaries = &self.runner.listing().binaries;
        let file = workspace.metadata.workspace_root.as_std_path().join(&function.file);
        let home = workspace
            .metadata
            .packages
            .iter()
            .filter(|own| own.manifest_path.parent().is_some_and(|folder| file.starts_with(folder)));
        let home = home.max_by_key(|own| own.manifest_path.as_str().len());
        let users = workspace.metadata.packages.iter().filter(|own| {
            home.is_none_or(|home| {
                own.id == home.id || own.dependencies.iter().any(|dependency| *dependency.name == **home.name)
            })
        });
        let mut targets: Vec<_> = users
            .flat_map(|package| package.targets.iter().filter(|own| own.test).map(move |own| (package, own)))
            .collect();
        // What is in an integration test's own file is in no other binary.
        if targets.iter().any(|own| own.1.is_test() && own.1.src_path == file) {
            targets.retain(|own| own.1.src_path == file);
        }
        targets.iter().any(|(package, target)| {
            let id = super::harness::Binary::new(&package.name, kind_of(target), &target.name, &file).id;
            binaries
                .iter()
                .find(|own| own.id == id)
                .map_or(target.required_features.is_empty(), |own| own.is_filtered)
        })
    }

    /// The name of what fails when a binary's tests run together, and when none runs by itself.
    fn together(&self, binary: usize) -> String {
        format!("{} as a whole", self.runner.listing().binaries[binary].id)
    }

    /// Whether a test is counted: a binary with no tests that does nothing is not.
    fn is_counted(&self, test: usize) -> bool {
        let listing = self.runner.listing();
        let own = &listing.tests[test];
        own.name.is_some()
            || !listing.binaries[own.binary].takes_many_names
            || self.survey.facts[test].is_varied
    }

    /// The tests that are run for each row, and all.
    pub fn counts(&self) -> (usize, usize) {
        let varied = self.survey.facts.iter().filter(|facts| facts.is_varied).count();
        (varied, (0..self.labels.len()).filter(|&test| self.is_counted(test)).count())
    }

    /// What was not varied, and why.
    pub fn coverage_note(&self) -> Option<String> {
        let listing = self.runner.listing();
        let (varied, all) = self.counts();
        let generated =
            self.survey.facts.iter().filter(|own| own.generated_by.is_some() && !own.is_varied).count();
        let mut plain: BTreeMap<usize, usize> = BTreeMap::new();
        for (test, facts) in self.survey.facts.iter().enumerate() {
            if !facts.is_varied && facts.generated_by.is_none() && self.is_counted(test) {
                *plain.entry(listing.tests[test].binary).or_default() += 1;
            }
        }
        let mut note = format!(
            "{varied} of {} {} varied",
            counted(all, "test"),
            if varied == 1 { "was" } else { "were" }
        );
        note.extend(
            (generated > 0).then(|| format!("; {generated} are a `#[cla_test]`'s, with rows of their own")),
        );
        if !plain.is_empty() {
            let mut each: Vec<String> = plain
                .iter()
                .map(|(&binary, count)| format!("{count} in {}", listing.binaries[binary].id))
                .collect();
            each.splice(each.len().min(4).., (plain.len() > 4).then(|| "…".to_owned()));
            note += &format!(
                "\n{} ran only at the first values, as they call no `#[factors]` function ({})",
                all - varied - generated,
                each.join(", ")
            );
            let is_unreached = |binary: &usize| {
                (0..listing.tests.len())
                    .all(|test| listing.tests[test].binary != *binary || !self.survey.facts[test].is_varied)
            };
            if plain
                .keys()
                .any(|binary| is_unreached(binary) && listing.binaries[*binary].selection[0] == "--test")
            {
                note += "\na function under `#[cfg(test)]` does not reach tests/; one under `#[cfg(feature = \"cla\")]` does";
            }
        }
        (varied < all).then_some(note)
    }

    fn tests_of(&self, outcomes: &Outcomes, together: impl Iterator<Item = usize>) -> Tests {
        let mut tests = Tests::default();
        outcomes.results.iter().for_each(|(&test, result)| tests.add(&self.labels[test], result.clone()));
        for binary in together.chain(outcomes.unowned.keys().copied()) {
            let result = outcomes
                .unowned
                .get(&binary)
                .map_or(TestResult::new(Some(Outcome::Pass)), |own| TestResult::failed(own.clone()));
            tests.results.insert(self.together(binary), result);
        }
        tests
    }

    pub fn first_record(&self) -> Record {
        let tests = self.tests_of(&self.survey.outcomes, 0..self.runner.listing().binaries.len());
        let mut record = Record::of_tests(self.functions.first_row(), tests);
        record.time = self.survey.outcomes.time;
        record.log = Some(self.survey.log.clone());
        record
    }

    pub fn new_functions(&self) -> Vec<Function> {
        self.new.lock().expect("no run panics").clone()
    }

    fn allows(&self, test: usize, row: &Row) -> bool {
        let own = &self.conditions[test];
        own.constraints.iter().all(|own| own.holds(row))
            && own.known_bugs.iter().all(|&bug| !self.known_bugs[bug].condition.holds(row))
    }
}

impl Subject for Suite<'_> {
    fn run(&self, &Request { row, tests: wanted, log, limits, is_a_row }: &Request<'_>) -> Result<Ran> {
        let listing = self.runner.listing();
        let wanted: BTreeSet<&String> = wanted.into_iter().flatten().collect();
        let together: BTreeSet<usize> =
            (0..listing.binaries.len()).filter(|&own| wanted.contains(&self.together(own))).collect();
        let is_wanted = |&test: &usize| {
            wanted.contains(&self.labels[test])
                || together.contains(&listing.tests[test].binary)
                    && self.survey.facts[test].is_varied
                    && self.allows(test, row)
        };
        let tests: Vec<usize> = (0..listing.tests.len()).filter(is_wanted).collect();
        let limit =
            limits.timeout.map_or(Limit::None, if self.has_a_timeout { Limit::Given } else { Limit::Hang });
        let first = self.functions.first_row();
        let (values, first_values) =
            (|_: &str| self.functions.environment(row), |_: &str| self.functions.environment(&first));
        let outcomes = self.runner.run(
            &tests,
            &Setting { values: &values, first_values: &first_values, log, limit, is_the_first: false },
        )?;

        for (.., news) in &outcomes.news {
            match news {
                News::Function(own) if self.functions.all.iter().all(|known| known.key != own.key) => {
                    self.new.lock().expect("no run panics").push(own.clone());
                }
                _ => {}
            }
        }
        let results = self.tests_of(
            &outcomes,
            (0..listing.binaries.len()).filter(|own| is_a_row || together.contains(own)),
        );
        Ok(Ran { is_selected: true, ..Ran::of_tests(results, outcomes.time) })
    }

    fn files(&self) -> Vec<PathBuf> {
        self.runner.listing().binaries.iter().flat_map(|binary| binary.files.clone()).collect()
    }

    fn add_tests(&self, setup: &mut Setup, failed: &BTreeSet<&str>) -> Result<Option<Vec<String>>> {
        let listing = self.runner.listing();
        setup.known_bugs.clone_from(&self.known_bugs);
        let mut names = Vec::new();
        let mut seen = HashMap::new();
        for (test, name) in self.labels.iter().enumerate().filter(|own| seen.insert(own.1, ()).is_none()) {
            let (facts, own) = (&self.survey.facts[test], &self.conditions[test]);
            if facts.is_varied {
                setup
                    .add_test(Some(name), &own.constraints, &own.known_bugs)
                    .with_context(|| format!("the conditions of the test {name} leave it no row"))?;
            } else {
                let is_its = |own: &&(usize, cla_core::Report)| {
                    own.0 == listing.tests[test].binary && Some(&own.1.name) == facts.generated_by.as_ref()
                };
                setup.add_plain_test(
                    name,
                    self.survey
                        .reports
                        .iter()
                        .find(is_its)
                        .map(|own| own.1.clone())
                        .filter(|_| *name != self.runner.labels[test]),
                );
            }
            names.push(name.clone());
        }
        for binary in (0..listing.binaries.len()).filter(|&own| failed.contains(&*self.together(own))) {
            let name = self.together(binary);
            if (0..listing.tests.len())
                .any(|test| listing.tests[test].binary == binary && self.survey.facts[test].is_varied)
            {
                setup.add_test(Some(&name), &[], &[])?;
            } else {
                setup.add_plain_test(&name, None);
            }
            names.push(name);
        }
        Ok(Some(names))
    }

    fn is_outdated(&self) -> bool {
        !self.new.lock().expect("no run panics").is_empty()
    }

    fn rerun(&self, row: &Row, only: Option<&str>) -> String {
        let listing = self.runner.listing();
        let test = self.labels.iter().position(|own| Some(&**own) == only).map(|test| &listing.tests[test]);
        let binary = test
            .map(|test| test.binary)
            .or((0..listing.binaries.len()).find(|&own| Some(&*self.together(own)) == only));
        let values = (*row != self.functions.first_row())
            .then(|| ("CLA_ROW".to_owned(), write_row(&self.functions.whole, row)));
        Shell::NATIVE.command(
            values.as_slice(),
            &self.runner.harness.command(binary, test.and_then(|test| test.name.as_deref())),
        )
    }

    fn can_select(&self) -> bool {
        true
    }
}
