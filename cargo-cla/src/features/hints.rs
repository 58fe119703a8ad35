//! First guesses at the cause of a compiler's error: the `#[cfg]` around its place, with that around what it misses.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use cargo_metadata::Package;
use cla_core::__private::Predicate;
use cla_core::{FactorId, Interaction, Row, Symptom, ValueId};

use super::gates::{Gate, gates};
use super::graph::Graph;
use crate::exec;

/// A condition with more terms than this is no guess. Any two of 24 features make 276.
const MOST_TERMS: usize = 300;
/// Of the items that might be the missing one, so many are tried, as each wrong guess may cost a build.
const MOST_MISSING: usize = 3;

/// A condition that holds where all the values of some term do.
type Terms = Vec<BTreeMap<FactorId, ValueId>>;

pub struct Sources<'a> {
    package: &'a Package,
    graph: &'a Graph,
    /// What the places in errors are relative to.
    root: &'a Path,
    /// For each target, or for the only one, the options that the compiler sets.
    options: &'a [Vec<String>],
    files: BTreeMap<PathBuf, Vec<Gate>>,
}

fn both(a: &Terms, b: &Terms) -> Option<Terms> {
    let mut terms = Terms::new();
    for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
        if b.iter().all(|(factor, value)| a.get(factor).is_none_or(|other| other == value)) {
            terms.push(a.iter().chain(b).map(|(&factor, &value)| (factor, value)).collect());
        }
    }
    terms.sort();
    terms.dedup();
    (terms.len() <= MOST_TERMS).then_some(terms)
}

fn always() -> Terms {
    vec![BTreeMap::new()]
}

/// The name of the package that a file belongs to.
fn package_of(file: &Path) -> Option<String> {
    let text = file.ancestors().find_map(|folder| std::fs::read_to_string(folder.join("Cargo.toml")).ok())?;
    Some(text.parse::<toml_edit::DocumentMut>().ok()?.get("package")?.get("name")?.as_str()?.to_owned())
}

impl<'a> Sources<'a> {
    pub fn new(package: &'a Package, graph: &'a Graph, root: &'a Path, options: &'a [Vec<String>]) -> Self {
        Self { package, graph, root, options, files: BTreeMap::new() }
    }

    fn read(&mut self, file: &Path) -> &[Gate] {
        self.files
            .entry(file.to_owned())
            .or_insert_with(|| gates(&std::fs::read_to_string(file).unwrap_or_default()))
    }

    /// When an option is set in the package with this name, which is ours or a dependency.
    fn option(&self, option: &str, owner: &str) -> Predicate {
        let feature = option.strip_prefix("feature=").map(|quoted| quoted.trim_matches('"'));
        let dependency = self.package.dependencies.iter().find(|dependency| dependency.name == owner);
        let (Some(feature), true) = (feature, owner != self.package.name.as_str()) else {
            return Predicate::Option(option.to_owned());
        };
        if dependency.is_some_and(|dependency| dependency.features.iter().any(|name| name == feature)) {
            return Predicate::All(Vec::new());
        }
        let name = dependency.and_then(|dependency| dependency.rename.as_deref()).unwrap_or(owner);
        let entries = [format!("{name}/{feature}"), format!("{name}?/{feature}")];
        let ours = self
            .package
            .features
            .iter()
            .filter(|feature| feature.1.iter().any(|entry| entries.contains(entry)));
        Predicate::Any(ours.map(|our| Predicate::Option(format!("feature=\"{}\"", our.0))).collect())
    }

    /// When a condition in the source of `owner` has this `truth`.
    fn terms(&self, condition: &Predicate, truth: bool, owner: &str) -> Option<Terms> {
        match condition {
            Predicate::Not(inner) => self.terms(inner, !truth, owner),
            Predicate::All(parts) | Predicate::Any(parts) => {
                let each: Vec<Terms> =
                    parts.iter().map(|cfg| self.terms(cfg, truth, owner)).collect::<Option<_>>()?;
                if matches!(condition, Predicate::All(_)) == truth {
                    each.iter().try_fold(always(), |all, terms| both(&all, terms))
                } else {
                    Some(each.concat())
                }
            }
            Predicate::Option(option) if self.option(option, owner) != *condition => {
                self.terms(&self.option(option, owner), truth, &self.package.name)
            }
            Predicate::Option(option) => {
                let name = option.strip_prefix("feature=").map(|quoted| quoted.trim_matches('"'));
                if let Some(feature) = name.and_then(|name| self.graph.find(name)) {
                    return Some(vec![[(self.graph.factor(feature), ValueId::new(truth.into()))].into()]);
                }
                let targets =
                    (0..self.options.len()).filter(|&at| self.options[at].contains(option) == truth);
                let terms: Terms =
                    targets.map(|at| [(Graph::target_factor(), ValueId::new(at))].into()).collect();
                Some(if terms.len() == self.options.len() { always() } else { terms })
            }
        }
    }

    /// The conditions around a place, with those of the modules that its file is in.
    fn around(&mut self, file: &Path, place: (usize, usize)) -> Vec<Predicate> {
        let mut all: Vec<Predicate> = self
            .read(file)
            .iter()
            .filter(|gate| gate.holds(place))
            .map(|gate| gate.condition.clone())
            .collect();
        let mut module = if file.ends_with("mod.rs") {
            file.parent().unwrap_or(file).to_owned()
        } else {
            file.with_extension("")
        };
        while let (Some(name), Some(folder)) =
            (module.file_name().and_then(|file| file.to_str()), module.parent())
        {
            let parents = [
                folder.with_extension("rs"),
                folder.join("mod.rs"),
                folder.join("lib.rs"),
                folder.join("main.rs"),
            ];
            let Some(parent) = parents.iter().find(|path| path.is_file()) else { break };
            let declares = |gate: &&Gate| gate.words.ends_with(&["mod".to_owned(), name.to_owned()]);
            all.extend(self.read(parent).iter().filter(declares).map(|gate| gate.condition.clone()));
            module = folder.to_owned();
        }
        all
    }

    /// For each feature that itself switches on the optional dependency with this name in the code: its being `on`, or off.
    fn switches(&self, name: &str, on: bool) -> Vec<(FactorId, ValueId)> {
        let is_its = |entry: &String| {
            let dependency = entry.strip_prefix("dep:").or(entry.split_once('/').map(|halves| halves.0));
            dependency.is_some_and(|dependency| dependency.replace('-', "_") == name.replace('-', "_"))
        };
        let features =
            self.package.features.values().enumerate().filter(|feature| feature.1.iter().any(is_its));
        features.map(|(feature, _)| (self.graph.factor(feature), ValueId::new(on.into()))).collect()
    }

    /// If a dependency's build script has failed: each feature of this `row` that asks anything of that dependency.
    pub fn of_a_build_script(&self, output: &str, row: &Row) -> Vec<Interaction> {
        let failed = output.split_once("error: failed to run custom build command for `");
        let name = failed.and_then(|failed| failed.1.split(' ').next()).unwrap_or_default();
        let on = self.switches(name, true).into_iter().filter(|&(factor, value)| row.value(factor) == value);
        on.map(|setting| Interaction::new([setting])).collect()
    }

    /// When each item or dependency is absent that this `row` lacks, and that has the most of the names that a message quotes.
    fn missing(&mut self, message: &str, row: &Row) -> Vec<Terms> {
        let quoted = message.split('`').skip(1).step_by(2);
        let names: Vec<&str> = quoted
            .flat_map(|text| text.split(|letter: char| !letter.is_alphanumeric() && letter != '_'))
            .collect();
        for file in self
            .package
            .manifest_path
            .parent()
            .into_iter()
            .flat_map(|folder| exec::source_files(folder.as_std_path()))
        {
            self.read(&file);
        }
        let ours = self.files.iter().filter(|file| {
            self.package.manifest_path.parent().is_some_and(|folder| file.0.starts_with(folder))
        });
        let (mut most, mut found) = (1, Vec::new());
        for gate in ours.flat_map(|our| our.1) {
            let shared = names.iter().filter(|&name| gate.words.iter().any(|word| word == name)).count();
            let Some(absent) =
                (shared >= most).then(|| self.terms(&gate.condition, false, &self.package.name)).flatten()
            else {
                continue;
            };
            let holds = |term: &BTreeMap<FactorId, ValueId>| {
                term.iter().all(|(&factor, &value)| row.value(factor) == value)
            };
            if absent.iter().any(holds) && absent.iter().all(|term| !term.is_empty()) {
                found.retain(|terms| shared == most && *terms != absent);
                found.push(absent);
                most = shared;
            }
        }
        let dependencies = names.iter().map(|name| self.switches(name, false));
        let is_absent =
            |off: &Vec<_>| !off.is_empty() && off.iter().all(|&(factor, value)| row.value(factor) == value);
        found.splice(..0, dependencies.filter(is_absent).map(|off| vec![off.into_iter().collect()]).take(1));
        found.truncate(MOST_MISSING);
        found
    }

    /// If a name is defined several times: when any two of the items beside that at `place` which have it are present.
    fn clashes(&mut self, message: &str, file: &Path, place: (usize, usize)) -> Option<Terms> {
        let name = message.strip_suffix("` is defined multiple times")?.rsplit_once('`')?.1;
        let gates = self.read(file).iter().filter(|gate| gate.defines(name));
        let scope = gates.clone().find(|gate| gate.holds(place))?.scope;
        // An item may have several gates, which all end where it does.
        let ends: BTreeSet<_> = gates.filter(|gate| gate.scope == scope).map(|gate| gate.span[1]).collect();
        let conditions: Vec<Predicate> = ends
            .into_iter()
            .map(|(line, column)| Predicate::All(self.around(file, (line, column - 1))))
            .collect();
        let owner = package_of(file)?;
        let each: Vec<Terms> =
            conditions.iter().map(|cfg| self.terms(cfg, true, &owner)).collect::<Option<_>>()?;
        let pairs =
            each.iter().enumerate().flat_map(|(at, a)| each[..at].iter().filter_map(move |b| both(a, b)));
        Some(pairs.flatten().take(MOST_TERMS).collect()).filter(|terms: &Terms| !terms.is_empty())
    }

    /// The guesses for an error that `row` has shown, the shortest first.
    pub fn hints(&mut self, symptom: &Symptom, row: &Row) -> Option<Vec<Interaction>> {
        let mut parts = symptom.location.as_deref().filter(|_| !symptom.panicked)?.rsplitn(3, ':');
        let (column, line, file) =
            (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?, self.root.join(parts.next()?));
        if let Some(clashes) = self.clashes(&symptom.message, &file, (line, column)) {
            return Some(clashes.into_iter().filter(|term| !term.is_empty()).map(Interaction::new).collect());
        }
        let around = Predicate::All(self.around(&file, (line, column)));
        let present = self.terms(&around, true, &package_of(&file)?)?;
        let mut missing = self.missing(&symptom.message, row);
        // An item may have several definitions, for different features.
        missing.extend(missing.iter().try_fold(always(), |all, terms| both(&all, terms)));
        let mut terms = present.clone();
        terms.extend(missing.iter().filter_map(|absent| both(&present, absent)).flatten());
        Some(terms.into_iter().filter(|term| !term.is_empty()).map(Interaction::new).collect())
    }
}
