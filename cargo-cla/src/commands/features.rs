//! `cargo cla features`.

use std::path::Path;

use anyhow::{Result, bail};
use cla_core::__private::{Setup, checksum};
use cla_core::{Array, Effort, Row};
use serde_json::json;

use super::array::{build, configurations};
use super::execute::{FinishedJob, Job, execute};
use super::show::{Status, rows_table, show};
use crate::cli::{FeaturesArgs, ListFormat, RunOptions};
use crate::console;
use crate::exec::{self, Record};
use crate::features::{self, Builds, CargoInvocation, Folders, Mirror, PackagePlan};
use crate::input::{self, Source};
use crate::output::Format;
use crate::workspace::{PackageSelection, Workspace};

const MOST_JOBS: usize = 256;

pub fn features(options: &FeaturesArgs) -> Result<Status> {
    let mut selection = PackageSelection {
        manifest: options.manifest_path.clone(),
        is_whole: options.workspace,
        wanted: options.package.clone(),
        excluded: options.exclude.clone(),
        ..PackageSelection::default()
    };
    let real = Workspace::new(&selection)?;
    options.package.iter().try_for_each(|spec| real.check_name(spec))?;
    options.exclude.iter().filter_map(|spec| real.check_name(spec).err()).for_each(console::warn);
    real.table()?;
    let several = options.workspace || real.selected.len() > 1;
    if real.selected.len() > 1 && (options.running.out.is_some() || !options.results.is_empty()) {
        bail!("a table of results is for one package; choose it with `-p`");
    }
    let directory = exec::cla_directory(Some(real.metadata.target_directory.as_std_path()));
    if options.no_dev_deps
        && CargoInvocation::new(&options.cargo, None, &real.metadata)?.builds_dev_dependencies()
    {
        bail!("`--no-dev-deps` cannot be used with a command that builds tests, examples or benchmarks");
    }
    let root = real.metadata.workspace_root.as_std_path();
    let mirrors =
        directory.join(format!("no-dev-deps/{:08x}", checksum(root.as_os_str().as_encoded_bytes()) as u32));
    let mirrored = (options.no_dev_deps && Mirror::is_needed(&real.metadata)?)
        .then(|| without_dev_dependencies(&real, &mut selection, options, &mirrors.join("files")))
        .transpose()?;
    let workspace = mirrored.as_ref().unwrap_or(&real);
    let mut invocation =
        CargoInvocation::new(&options.cargo, selection.manifest.as_deref(), &workspace.metadata)?;
    let given = invocation.take_target_folder();
    // Cargo would take what is built from a mirror for the real package's.
    let (first, parent) = match mirrored {
        Some(_) => (Some(mirrors.join("target")), mirrors.clone()),
        None => (given, directory.join("builds")),
    };
    let folders = Folders::new(first, &parent, options.jobs);

    // Every package is planned before any is built, so that a mistake is seen at once.
    let mut errors = Errors { are_kept: real.selected.len() > 1 && !options.list, packages: Vec::new() };
    let mut plans = Vec::new();
    for package in &workspace.selected {
        let Some(invocation) =
            (if several { invocation.for_member(package) } else { Some(invocation.clone()) })
        else {
            console::note(format_args!(
                "{} has no target that the command is for, so it is passed over",
                package.name
            ));
            continue;
        };
        let planned = PackagePlan::new(package, workspace, invocation, &options.rules)
            .and_then(|plan| Ok((rows(&plan, options)?, plan)));
        plans.extend(errors.keep(&package.name, planned)?);
    }
    if plans.is_empty() && errors.packages.is_empty() {
        bail!("no package that is selected has a target that the command is for");
    } else if options.list {
        let mut positions = 0..;
        for (rows, _) in &mut plans {
            rows.retain(|_| {
                options.running.partition.zip(positions.next()).is_none_or(|(share, at)| share.has(at))
            });
        }
        return list(&plans, options, several).map(|()| Status::Success);
    }
    for (_, plan) in &plans {
        plan.graph
            .targets
            .iter()
            .try_for_each(|target| features::check_installed(&plan.invocation, target))?;
    }

    let (mut reports, mut any_failed, mut dealt) = (Vec::new(), false, 0);
    for (rows, plan) in &plans {
        let partition = options.running.partition.map(|share| share.after(dealt));
        let running = RunOptions { partition, ..options.running.clone() };
        dealt += rows.len();
        let package =
            real.selected.iter().find(|package| package.name == plan.package.name).unwrap_or(&plan.package);
        let builds = Builds {
            plan,
            folders: &folders,
            workspace: &real.metadata,
            mirrors: mirrored.as_ref().map(|_| &*mirrors),
            real: package,
            budget: options.running.budget,
        };
        let Some(finished) = errors.keep(&package.name, run(&builds, rows, options, &running, &directory))?
        else {
            continue;
        };
        exec::save_report(&directory, "features", &finished.report);
        any_failed |= finished.is_red;
        reports.push(finished.report);
    }
    show(&reports, &options.view, several)?;
    if !errors.packages.is_empty() {
        bail!("there is no verdict on {}; see the errors above", errors.packages.join(", "));
    }
    Ok(Status::of_runs(any_failed))
}

/// One member's error must not lose the verdicts on the others.
struct Errors {
    are_kept: bool,
    packages: Vec<String>,
}

impl Errors {
    fn keep<T>(&mut self, package: &str, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if self.are_kept && !error.is::<crate::interrupt::Stopped>() => {
                console::error(&error);
                self.packages.push(package.to_owned());
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

/// The same packages in a mirror of the workspace, which `selection` is then for.
fn without_dev_dependencies(
    real: &Workspace,
    selection: &mut PackageSelection,
    options: &FeaturesArgs,
    folder: &Path,
) -> Result<Workspace> {
    let invocation = CargoInvocation::new(&options.cargo, None, &real.metadata)?;
    let manifest = Mirror::new(&real.metadata, folder, false)?.of(real
        .metadata
        .workspace_root
        .join("Cargo.toml")
        .as_ref());
    // Its lock file loses the dev-dependencies now, so that `--locked` holds for the rest.
    let mut update = invocation.cargo();
    update.args(invocation.toolchain()).args(["update", "--workspace", "--manifest-path"]).arg(&manifest);
    let flags = invocation.resolving().into_iter().filter(|flag| flag != "--locked");
    crate::process::output(update.args(flags.map(|flag| flag.replace("--frozen", "--offline"))))?;
    let wanted = real.selected.iter().map(|package| package.name.to_string()).collect();
    *selection = PackageSelection { manifest: Some(manifest), wanted, ..PackageSelection::default() };
    Workspace::new(selection)
}

fn rows(plan: &PackagePlan, options: &FeaturesArgs) -> Result<Vec<Row>> {
    let PackagePlan { package, graph, model, .. } = plan;
    if model.factors().is_empty() {
        console::note(format_args!("{} has no features, so there is one build", package.name));
        return Ok(vec![graph.row(0, &Default::default())]);
    }
    let goal = options.goal.goal(None);
    let Array { rows, lower_bound, .. } = build(model, goal, &options.search, Effort::Quick, plan.includes())
        .map_err(|error| plan.refusal(&error))?;
    console::note(format_args!(
        "{}: {} for {}{}{}",
        package.name,
        console::counted(rows.len(), "row"),
        console::counted(graph.names.len(), "feature"),
        if options.list { format!(" (lower bound {lower_bound})") } else { String::new() },
        configurations(model).map_or(String::new(), |count| format!(", out of {count}"))
    ));
    Ok(rows)
}

fn list(plans: &[(Vec<Row>, PackagePlan)], options: &FeaturesArgs, several: bool) -> Result<()> {
    let format = match options.format {
        Some(ListFormat::Matrix) => return console::print(&matrix(plans)),
        Some(ListFormat::Csv) => Format::Csv,
        Some(ListFormat::Json) => Format::Json,
        _ if options.view.json => Format::Json,
        _ => Format::Tsv,
    };
    let tables =
        plans.iter().map(|(rows, plan)| (plan.package.name.as_str(), rows_table(format, &plan.model, rows)));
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

fn matrix(plans: &[(Vec<Row>, PackagePlan)]) -> String {
    let mut lines = Vec::new();
    for (rows, PackagePlan { package, graph, .. }) in plans {
        for row in rows {
            let mut job = json!({ "package": package.name, "features": graph.list(row) });
            graph.target(row).into_iter().for_each(|target| job["target"] = target.into());
            lines.push(format!("\n  {job}"));
        }
    }
    if lines.len() > MOST_JOBS {
        console::warn(format_args!(
            "GitHub allows {MOST_JOBS} jobs in a matrix, and this has {}; let each of N jobs run `cargo cla features --partition K/N`, or list each of several matrices with that flag",
            lines.len()
        ));
    }
    format!("[{}\n]\n", lines.join(","))
}

fn run(
    builds: &Builds<'_>,
    rows: &[Row],
    options: &FeaturesArgs,
    running: &RunOptions,
    directory: &Path,
) -> Result<FinishedJob> {
    let PackagePlan { package, invocation, graph, model, notes, .. } = builds.plan;
    let mut known = Vec::new();
    for path in options.results.iter().filter(|_| !model.factors().is_empty()) {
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
    let mut setup = Setup::new(&package.name, model.clone(), rows.to_vec(), options.goal.goal(None));
    setup.seed = options.search.seed;
    setup.limits.width = options.jobs;
    // A build that is cached is quick, and says nothing of the next.
    setup.limits.spare_runs = Some(0);
    setup.is_repeatable = invocation.only_compiles();
    let identity =
        [vec![package.manifest_path.to_string()], invocation.words(), graph.targets.clone()].concat();
    // A share is a part of the whole array, and so are the tables that shares have left.
    let is_whole = options.running.partition.is_none() && known.is_empty();
    let leading_rows =
        rows.iter().filter(|row| is_whole && builds.plan.required.contains(row)).cloned().collect();
    let job = Job {
        setup,
        subject: builds,
        identity,
        leading_rows,
        known,
        skip_status: None,
        directory,
        expected: Vec::new(),
        accept: None,
    };
    let mut finished = execute(job, running)?;
    if crate::interrupt::check().is_ok() {
        builds.check_that_features_matter(&finished.records)?;
    }
    builds.check_the_mirror(&finished.records)?;
    finished.report.notes.splice(..0, notes.clone());
    features::advice::add_notes(&mut finished.report, graph);
    Ok(finished)
}
