//! nextest's rules for this run. No variable gives them, so its files are read, when a row needs them.
//! Whom a rule is for is left to nextest to say.

use std::path::PathBuf;
use std::time::Duration;

use cla_core::__private::Listing;
use once_cell::sync::Lazy;

use super::selection::{Ignored, TestSelection};
use super::toml::Toml;
use super::{HARNESS, Layout};

pub(super) static NEXTEST: Lazy<Option<HostNextest>> =
    Lazy::new(|| HARNESS.nextest_run.as_ref().map(|_| HostNextest::read()));

pub(super) const FILTERSETS: &[&str] = &["-E", "--filterset", "--filter-expr"];

pub(super) struct HostNextest {
    pub(super) program: String,
    pub(super) selection: TestSelection,
    pub(super) profile: String,
    pub(super) root: PathBuf,
    /// The workspace's file, then those of tools.
    files: Vec<Toml>,
    pub(super) rules: Vec<ProfileOverride>,
    /// The profile's own `slow-timeout`, or the nearest that it inherits.
    pub(super) limit: Option<Duration>,
}

/// One of a profile's `overrides` or `scripts`.
pub(super) struct ProfileOverride {
    pub(super) filter: String,
    pub(super) platforms: Vec<String>,
    /// Whether it changes what a test's process is given, as a script does.
    pub(super) provides: bool,
    /// Whether it keeps a test apart from others, as a group does.
    pub(super) separates: bool,
    /// Its `slow-timeout`, which may be one that ends no test.
    pub(super) limit: Option<Option<Duration>>,
    pub(super) wrapper: Option<String>,
    /// It is of a profile that this one `inherits` from. nextest does not hand those down, but may come to.
    pub(super) is_inherited: bool,
}

impl HostNextest {
    fn read() -> Self {
        // Where its command line cannot be seen, only this process's own says whether ignored tests run.
        let (program, selection) = TestSelection::of_nextest().unwrap_or_else(|| {
            let mut selection = TestSelection::default();
            if HARNESS.selection.ignored != Ignored::LeftOut {
                selection.ignored = Ignored::Included;
            }
            ("cargo".to_owned(), selection)
        });
        let folder = HARNESS.folder();
        let nearest = folder
            .ancestors()
            .find(|path| path.join(".config/nextest.toml").exists() || path.join("Cargo.lock").exists());
        let root = HARNESS
            .variable("NEXTEST_WORKSPACE_ROOT")
            .map_or(nearest.unwrap_or(&folder).to_owned(), PathBuf::from);
        let given = selection.values(&["--config-file"]).pop().map(|file| HARNESS.shell_folder().join(file));
        let mut files = vec![Toml::read(&given.unwrap_or_else(|| root.join(".config/nextest.toml")))];
        for tool in selection.values(&["--tool-config-file"]) {
            files.extend(tool.split_once(':').map(|(_, path)| Toml::read(path.as_ref())));
        }

        let profile = HARNESS.variable("NEXTEST_PROFILE").unwrap_or("default".to_owned());
        let mut profiles = vec![&*profile];
        loop {
            let parent = files.iter().find_map(|file| file.get(&["profile", profiles.last()?, "inherits"]));
            match parent.unwrap_or("default") {
                known if profiles.contains(&known) => break,
                parent => profiles.push(parent),
            }
        }
        let mut rules = Vec::new();
        let mut limits = Vec::new();
        for &name in &profiles {
            for file in &files {
                limits.extend(limit(file, &["profile", name]));
                for list in ["overrides", "scripts"] {
                    let is_inherited = name != profile && name != "default";
                    let tables =
                        file.keys(&["profile", name, list]).into_iter().map(|at| ["profile", name, list, at]);
                    rules.extend(tables.map(|table| ProfileOverride::read(file, &table, is_inherited)));
                }
            }
        }
        Self { program, selection, root, rules, limit: limits.first().copied().flatten(), files, profile }
    }

    /// The flags that give another nextest the same configuration.
    pub(super) fn configuration(&self) -> Vec<String> {
        let mut flags =
            Vec::from_iter((self.profile != "default").then(|| format!("--profile={}", self.profile)));
        for file in self.selection.values(&["--config-file"]) {
            flags.push(format!("--config-file={}", HARNESS.shell_folder().join(file).display()));
        }
        flags.extend(
            self.selection
                .values(&["--tool-config-file"])
                .iter()
                .map(|file| format!("--tool-config-file={file}")),
        );
        flags
    }

    pub(super) fn has_a_default_filter(&self) -> bool {
        self.files.iter().any(|file| file.mentions("default-filter"))
    }

    pub(super) fn speaks_of_dependencies(&self) -> bool {
        self.files.iter().any(|file| file.mentions("deps("))
            || self.selection.values(FILTERSETS).concat().contains("deps(")
    }

    /// A wrapper script's command, and its `target-runner`.
    pub(super) fn wrapper(&self, name: &str) -> Option<(Vec<String>, &str)> {
        let command = ["scripts", "wrapper", name, "command"];
        let file = self.files.iter().find(|file| file.has(&command))?;
        let line = [&command[..], &["command-line"]].concat();
        let mut words = file.words(if file.has(&line) { &line } else { &command });
        let folder = match file.get(&[&command[..], &["relative-to"]].concat()) {
            Some("workspace-root") => &*self.root,
            Some("target") => Layout::of(HARNESS.executable.as_ref()?)?.root,
            _ => "".as_ref(),
        };
        words[0] = folder.join(words.first()?).display().to_string();
        Some((words, file.get(&["scripts", "wrapper", name, "target-runner"]).unwrap_or("ignore")))
    }
}

impl ProfileOverride {
    fn read(file: &Toml, table: &[&str], is_inherited: bool) -> Self {
        let get = |keys: &[&str]| file.get(&[table, keys].concat()).map(str::to_owned);
        let has_any =
            |keys: &[&str]| !is_inherited && keys.iter().any(|key| file.has(&[table, &[key]].concat()));
        let platforms = [get(&["platform"]), get(&["platform", "host"]), get(&["platform", "target"])];
        Self {
            filter: get(&["filter"]).unwrap_or("all()".to_owned()),
            platforms: platforms.into_iter().flatten().listed(),
            provides: has_any(&["setup", "run-wrapper", "run-extra-args", "env"]),
            separates: has_any(&["test-group", "threads-required"]),
            limit: limit(file, table),
            wrapper: get(&["run-wrapper"]).filter(|_| !is_inherited),
            is_inherited,
        }
    }
}

/// A table's `slow-timeout`, if it has one: the time after which that ends a test, if it does. One that
/// cannot be read leaves no time.
fn limit(file: &Toml, table: &[&str]) -> Option<Option<Duration>> {
    let get = |key: &str| file.get(&[table, &["slow-timeout", key]].concat());
    let read = |times: &str| duration(get("period")?)?.checked_mul(times.replace('_', "").parse().ok()?);
    file.has(&[table, &["slow-timeout"]].concat())
        .then(|| get("terminate-after").map(|times| read(times).unwrap_or_default()))
}

/// As in `3sec`, `2s500ms` or `1 min 30 s`. A unit above a day counts as one, which is long enough.
fn duration(text: &str) -> Option<Duration> {
    let text = text.replace(char::is_whitespace, "");
    let mut seconds = 0.0;
    let is_number = |letter: char| letter.is_ascii_digit() || letter == '.';
    let mut rest = &*text;
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(|letter| !is_number(letter))?);
        let (unit, after) = after.split_at(after.find(is_number).unwrap_or(after.len()));
        let scale = match unit {
            "ns" | "nsec" | "nanos" => 1e-9,
            "us" | "µs" | "usec" => 1e-6,
            "ms" | "msec" | "millis" => 1e-3,
            "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
            "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3_600.0,
            _ if unit.starts_with(['d', 'w', 'M', 'y']) || unit.starts_with("month") => 86_400.0,
            _ => return None,
        };
        seconds += scale * number.parse::<f64>().ok()?;
        rest = after;
    }
    Duration::try_from_secs_f64(seconds).ok()
}

#[test]
fn every_spelling_of_a_duration_is_read_and_any_other_leaves_no_time() {
    let read = |period: &str| {
        let file = Toml::parse(&format!("slow-timeout = {{ period = '{period}', terminate-after = 2 }}"));
        limit(&file, &[]).flatten().map(|limit| limit.as_millis())
    };
    let limits = ["3sec", "2s500ms", "1 min 30 s", "1.5h", "2weeks", "soon"].map(read);
    assert_eq!(limits, [6_000, 5_000, 180_000, 10_800_000, 345_600_000, 0].map(Some));
}
