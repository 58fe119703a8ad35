//! `cargo cla features`.

use anyhow::{Result, anyhow, bail};
use cargo_metadata::Package;
use cla_core::__private::Setup;
use cla_core::{Array, Effort, Expr, FactorId, Goal, Model, Row, ValueId};

use super::array::build;
use super::execute::{Finished, Job, execute};
use super::show::{Status, rows_table, show};
use crate::cli::Features;
use crate::console;
use crate::exec::{self, Record};
use crate::features::{self, Builds, Graph, Invocation, Resolver, Rules};
use crate::input::{self, Source};
use crate::output::Format;
use crate::suite::FEATURE;

pub fn features(options: &Features) -> Result<Status> {
    let manifest = options.manifest_path.as_deref();
    let (metadata, packages) = features::packages(manifest, &options.package, options.workspace)?;
    let invocation = Invocation::new(&options.cargo, manifest, &metadata)?;
    if packages.len() > 1 && (options.running.out.is_some() || !options.results.is_empty()) {
        bail!("a table of results is for one package; choose it with `-p`");
    }
    // Every package is planned before any is built, so that a mistake costs no builds.
    let plans = packages
        .iter()
        .map(|package| Plan::new(package, &packages, &invocation, options))
        .collect::<Result<Vec<_>>>()?;
    let several = options.workspace || plans.len() > 1;
    if options.list {
        return list(&plans, options, several).map(|()| Status::Success);
    }
    let directory = exec::cla_directory(Some(metadata.target_directory.as_std_path()));
    let mut reports = Vec::new();
    let mut any_failed = false;
    for plan in &plans {
        let finished = plan.run(&invocation, options, &directory)?;
        exec::save_report(&directory, "features", &finished.report);
        any_failed |= finished.is_red;
        reports.push(finished.report);
    }
    show(&reports, &options.view, several)?;
    Ok(Status::found_if(any_failed))
}

fn list(plans: &[Plan<'_>], options: &Features, several: bool) -> Result<()> {
    let format = options.format.unwrap_or(if options.view.json { Format::Json } else { Format::Tsv });
    let tables =
        plans.iter().map(|plan| (plan.package.name.as_str(), rows_table(format, &plan.model, &plan.rows)));
    console::print(&match (several, format) {
        (false, _) => tables.map(|(_, table)| table).collect(),
        (true, Format::Json) => format!(
            "{{{}}}\n",
            tables
                .map(|(name, table)| format!("\"{name}\": {}", table.trim_end()))
                .collect::<Vec<_>>()
                .join(",\n")
        ),
        (true, _) => tables.map(|(name, table)| format!("# {name}\n{table}")).collect::<Vec<_>>().join("\n"),
    })
}

struct Plan<'a> {
    package: &'a Package,
    graph: Graph,
    model: Model,
    goal: Goal,
    rows: Vec<Row>,
    notes: Vec<String>,
}

impl<'a> Plan<'a> {
    fn new(
        package: &'a Package,
        all: &[Package],
        invocation: &Invocation,
        options: &Features,
    ) -> Result<Self> {
        let mut graph = Graph::new(package);
        let notes = Resolver { invocation, package }.correct(&mut graph)?;
        notes.iter().for_each(|note| console::warn(format_args!("{}: {note}", package.name)));
        let (mut model, mut reasons) = graph.model()?;
        for feature in invocation.required_features(package).into_iter().filter_map(|name| graph.find(name)) {
            model.add_constraint(features::is_on(feature))?;
            reasons.push(format!("the target requires `{}`", graph.names[feature]));
        }
        let declared = Rules::of(package)?;
        declared.apply(
            &format!("{} [package.metadata.cla]", package.manifest_path),
            &graph,
            &mut model,
            &mut reasons,
        )?;
        let elsewhere = |name: &str| {
            graph.find(name).is_none() && all.iter().any(|other| other.features.contains_key(name))
        };
        options.rules.without(elsewhere).apply("the command line", &graph, &mut model, &mut reasons)?;
        // It is for `cargo cla test` alone, unless something needs it.
        let ours = graph.find(FEATURE).filter(|ours| graph.enables.iter().all(|own| !own.contains(ours)));
        if let Some(is_off) =
            ours.map(|own| !features::is_on(own)).filter(|own| model.conflicts_with(own) == Ok(None))
        {
            model.add_constraint(is_off)?;
            reasons.push(format!("`{FEATURE}` is left off"));
        }
        let goal = options.goal.goal(None);
        if graph.names.is_empty() {
            console::note(format_args!("{} has no features, so there is one build", package.name));
            return Ok(Self {
                package,
                model,
                goal,
                rows: vec![graph.row(&Default::default())],
                graph,
                notes,
            });
        }
        let refusal = |error: cla_core::Error| {
            let causes: Vec<String> =
                error.constraints().iter().map(|&at| format!("\n  {}", reasons[at])).collect();
            anyhow!(
                "{}: {error}{}{}",
                package.name,
                if causes.is_empty() { "" } else { ":" },
                causes.concat()
            )
        };
        let dead = model.dead_values().map_err(refusal)?;
        let is_off = |feature: &usize| dead.contains(&(FactorId::new(*feature), ValueId::new(1)));
        let (off, usable): (Vec<usize>, Vec<usize>) = (0..graph.names.len()).partition(is_off);
        if !off.is_empty() {
            let names: Vec<&str> = off.iter().map(|&feature| graph.names[feature].as_str()).collect();
            console::note(format_args!(
                "{}: the rules keep these features off: {}",
                package.name,
                names.join(", ")
            ));
        }
        // The sets that users build most: none, the default and all, with whatever must always be on.
        let always_on =
            || dead.iter().filter(|(_, value)| value.index() == 0).map(|(feature, _)| feature.index());
        let mut usual = [Vec::new(), Vec::from_iter(graph.find("default")), usable]
            .map(|asked| graph.row(&graph.closure(always_on().chain(asked))))
            .to_vec();
        if declared.each_feature || options.rules.each_feature {
            usual.extend(
                (0..graph.names.len()).filter_map(|feature| features::alone(&model, &graph, feature)),
            );
        }
        let mut seen = std::collections::HashSet::new();
        usual.retain(|row| seen.insert(row.clone()));
        let exactly = |row: &Row| {
            Expr::All(
                row.indices()
                    .enumerate()
                    .map(|(at, value)| Expr::is(FactorId::new(at), ValueId::new(value)))
                    .collect(),
            )
        };
        let includes = usual.iter().filter(|row| model.is_valid(row)).map(exactly).collect();
        let Array { rows, lower_bound, .. } =
            build(&model, goal, &options.search, Effort::Quick, includes).map_err(refusal)?;
        console::note(format_args!(
            "{}: {} for {}{}",
            package.name,
            console::counted(rows.len(), "row"),
            console::counted(graph.names.len(), "feature"),
            if options.list { format!(" (lower bound {lower_bound})") } else { String::new() }
        ));
        Ok(Self { package, graph, model, goal, rows, notes })
    }

    fn run(
        &self,
        invocation: &Invocation,
        options: &Features,
        directory: &std::path::Path,
    ) -> Result<Finished> {
        let Self { package, graph, model, .. } = self;
        let mut known = Vec::new();
        for path in options.results.iter().filter(|_| !graph.names.is_empty()) {
            for entry in input::read_results(&Source::read(path)?, model)? {
                if !model.is_valid(&entry.row) {
                    return Err(entry.source.error(
                        entry.span,
                        "these features cannot be the active set, or the rules exclude them",
                    ));
                }
                known.extend(entry.observation.map(|observation| Record::new(entry.row, observation)));
            }
        }
        let builds = Builds { invocation, package, graph, model };
        let mut setup = Setup::new(&package.name, model.clone(), self.rows.clone(), self.goal);
        setup.seed = options.search.seed;
        // Cargo locks the target directory, and uses every core by itself.
        setup.limits.width = 1;
        // A build that is cached is quick, and says nothing of the next.
        setup.limits.spare_runs = Some(0);
        setup.is_repeatable = invocation.only_compiles();
        let identity = [vec![package.manifest_path.to_string()], invocation.words()].concat();
        let job = Job {
            setup,
            subject: &builds,
            identity,
            known,
            skip_status: None,
            directory,
            expected: Vec::new(),
            accept: None,
        };
        let mut finished = execute(job, &options.running)?;
        builds.check_that_features_matter(&finished.records)?;
        let notes =
            [features::advice::ways_in(&finished.report, graph), features::advice::notes(&finished.report)]
                .concat();
        finished.report.notes.splice(..0, notes.into_iter().chain(self.notes.clone()));
        Ok(finished)
    }
}
