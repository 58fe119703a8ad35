//! The tests that a command line picks by name.

/// nextest's flags that take the next word as their value, between spaces.
const NEXTEST_VALUE_FLAGS: &str = "-p --package --exclude --bin --example --test --bench -F --features --build-jobs \
    --cargo-profile --target --target-dir --manifest-path --config -Z -P --profile -j --test-threads --jobs --retries \
    --max-fail --partition --platform-filter --failure-output --success-output --status-level --final-status-level \
    --message-format --message-format-version --cargo-message-format --archive-file --archive-format --extract-to \
    --cargo-metadata --workspace-remap --binaries-metadata --target-dir-remap --build-dir-remap --color \
    --tool-config-file --user-config-file --no-tests --stress-count --stress-duration --show-progress \
    --max-progress-running --debugger --tracer -R --rerun --flaky-result";

#[derive(Default)]
pub(super) struct Selection {
    pub(super) filters: Vec<String>,
    pub(super) skips: Vec<String>,
    pub(super) exact: bool,
    pub(super) ignored: bool,
    pub(super) threads: Option<String>,
    /// nextest's filtersets, of which a test must match one.
    pub(super) filtersets: Vec<String>,
    pub(super) config_file: Option<String>,
    pub(super) ignores_default_filter: bool,
}

impl Selection {
    pub(super) fn of_libtest(mut arguments: impl Iterator<Item = String>) -> Self {
        Self::parse(&mut arguments, "--logfile --format --color --shuffle-seed -Z")
    }

    /// From what follows `nextest run`.
    pub(super) fn of_nextest(mut arguments: impl Iterator<Item = String>) -> Self {
        Self::parse(&mut arguments, NEXTEST_VALUE_FLAGS)
    }

    fn parse(arguments: &mut dyn Iterator<Item = String>, value_flags: &str) -> Self {
        let mut selection = Self::default();
        while let Some(argument) = arguments.next() {
            let (flag, attached) = match argument.split_once('=') {
                _ if argument.len() > 2 && argument.starts_with("-E") => {
                    ("-E", Some(argument[2..].trim_start_matches('=')))
                }
                Some((flag, value)) => (flag, Some(value)),
                None => (&*argument, None),
            };
            let mut value = || attached.map(str::to_owned).or_else(|| arguments.next());
            match flag {
                "--exact" => selection.exact = true,
                "--skip" => selection.skips.extend(value()),
                "--test-threads" => selection.threads = value(),
                "--ignored" | "--include-ignored" => selection.ignored = true,
                "--run-ignored" => selection.ignored = value().is_some_and(|which| which != "default"),
                "-E" | "--filterset" | "--filter-expr" => selection.filtersets.extend(value()),
                "--config-file" => selection.config_file = value(),
                "--ignore-default-filter" => selection.ignores_default_filter = true,
                _ if !flag.starts_with('-') => selection.filters.push(argument),
                _ if value_flags.split(' ').any(|own| own == flag) => drop(value()),
                _ => {}
            }
        }
        selection
    }

    fn any_fits(&self, patterns: &[String], name: &str) -> bool {
        patterns.iter().any(|own| if self.exact { name == own } else { name.contains(own) })
    }

    pub(super) fn is_filtered_in(&self, name: &str) -> bool {
        self.filters.is_empty() || self.any_fits(&self.filters, name)
    }

    pub(super) fn is_skipped(&self, name: &str) -> bool {
        self.any_fits(&self.skips, name)
    }
}
