//! The tests as `cargo test` runs them: libtest's, those of other harnesses, and the doctests.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use cla_core::__private::{LIBTEST_FLAGS, arguments};

use super::arguments::{CargoArguments, without};
use super::harness::{BatchResult, Binary, Harness, ListedTest, Order, TestList, in_chunks};
use super::launch::{self, Launch};
use super::target::{has_its_own_harness, kind_of};
use super::times;
use crate::exec;
use crate::process::{self, Exit, ProcessLimits};
use crate::results::{self, Tests, doctests, without_kind};

/// libtest's exit status when tests have failed.
const TESTS_FAILED: i32 = 101;
/// A harness of a project's own may ignore `--list`, and run. It is given this long.
const TIME_TO_LIST: Duration = Duration::from_secs(60);

pub(super) struct Libtest {
    arguments: CargoArguments,
    /// One for each binary.
    launches: Vec<Launch>,
    listing: TestList,
}

/// The arguments less those that choose tests by name.
fn flags(words: &[String], is_libtest: bool) -> Vec<String> {
    let may_take = |flag: &str| {
        flag.starts_with("--") && !["ignored", "capture", "--exact"].iter().any(|end| flag.ends_with(end))
    };
    let takes = |flag: &str, next: &str| {
        LIBTEST_FLAGS.contains(&flag) || !is_libtest && may_take(flag) && !next.starts_with('-')
    };
    let all = arguments(words, &takes).into_iter();
    all.filter(|it| !["", "--exact", "--skip"].contains(&it.flag)).flat_map(|it| it.words.to_vec()).collect()
}

/// The names that a binary lists with these arguments, or `None` if it fails.
fn list(launch: &Launch, arguments: &[String]) -> Result<Option<Vec<String>>> {
    let mut arguments = without(arguments, &[], &["--format", "--logfile"]).0;
    arguments.extend(["--list", "--format", "terse"].map(str::to_owned));
    // Doctests may be compiled to be listed.
    let timeout = launch.artifact.as_ref().map(|_| TIME_TO_LIST);
    let ran = process::run(
        launch.command(&arguments),
        None,
        ProcessLimits { timeout, ..ProcessLimits::default() },
    )?;
    let names = ran.output.lines().filter_map(|line| {
        line.strip_suffix(": test").or(line.strip_suffix(": benchmark")).or(line.strip_suffix(": bench"))
    });
    Ok(ran.exit.is_a_success().then(|| names.map(str::to_owned).collect()))
}

/// How many tests it runs at once.
fn threads(launch: &Launch) -> usize {
    let given =
        without(&launch.arguments, &[], &["--test-threads"]).1.pop().or(launch.variable("RUST_TEST_THREADS"));
    given
        .and_then(|count| count.parse().ok())
        .unwrap_or(std::thread::available_parallelism().map_or(1, usize::from))
}

impl Libtest {
    /// Builds the tests, and lists those that the arguments select.
    pub(super) fn new(arguments: CargoArguments, scratch: &Path) -> Result<Self> {
        let (launches, messages) = launch::build(&arguments, scratch)?;
        let listing = TestList { messages, ..TestList::default() };
        let mut harness = Self { arguments, launches: Vec::new(), listing };
        launches.into_iter().try_for_each(|launch| harness.add(launch))?;
        Ok(harness)
    }

    fn add(&mut self, mut launch: Launch) -> Result<()> {
        let package = launch.variable("CARGO_PKG_NAME").unwrap_or_default();
        let mut binary = Binary::new(&package, "doc", "", Path::new(""));
        match &launch.artifact {
            Some(built @ cargo_metadata::Artifact { target, executable: Some(path), .. }) => {
                binary = Binary::new(&package, kind_of(target), &target.name, path.as_std_path());
                binary.takes_many_names = !has_its_own_harness(built.manifest_path.as_std_path(), target)?;
            }
            _ => {
                binary.files =
                    exec::source_files(launch.variable("CARGO_MANIFEST_DIR").unwrap_or_default().as_ref())
            }
        }
        let (is_libtest, are_doctests) = (binary.takes_many_names, launch.artifact.is_none());
        if is_libtest {
            // Its usual lines tell which tests have ended, and when.
            launch.arguments = without(&launch.arguments, &["-q", "--quiet"], &["--format"]).0;
        }
        let (arguments, flags) = (&launch.arguments, flags(&launch.arguments, is_libtest));
        let with = |start: &[String], more: &[&str]| {
            let words: Vec<String> =
                start.iter().cloned().chain(more.iter().map(|&word| word.to_owned())).collect();
            list(&launch, &words)
        };

        let listed = with(arguments, &[])?;
        self.listing.with_doctests.extend((are_doctests && flags == *arguments).then_some(package));
        if are_doctests && listed.as_ref().is_some_and(Vec::is_empty) {
            return Ok(());
        }
        let mut names = listed.unwrap_or_default();
        let unfiltered = without(&flags, &["--ignored"], &[]).0;
        let all = if unfiltered == *arguments { Some(names.clone()) } else { with(&unfiltered, &[])? };
        binary.is_filtered = all.as_ref().is_none_or(|all| all.len() != names.len());
        binary.doctests = are_doctests.then(|| all.unwrap_or_default());
        // libtest lists the tests that it would ignore too.
        if !names.is_empty()
            && !arguments.iter().any(|word| word == "--ignored" || word == "--include-ignored")
        {
            let ignored = BTreeSet::from_iter(with(arguments, &["--ignored"])?.unwrap_or_default());
            names.retain(|name| !ignored.contains(name));
            binary.ignored.extend(ignored);
        }
        let mut seen = BTreeSet::new();
        names.retain(|name| seen.insert(name.clone()));

        let first = self.listing.tests.len();
        let at = self.listing.binaries.len();
        self.listing.tests.extend(names.into_iter().map(|name| ListedTest { binary: at, name: Some(name) }));
        let tests: Vec<usize> = (first..self.listing.tests.len()).collect();
        if binary
            .doctests
            .as_ref()
            .is_some_and(|all| tests.iter().any(|&test| self.filters(&[test], all).is_none()))
        {
            self.listing.tests.truncate(first);
        }
        // Stray output may have spoilt a name, and a name that is wrong selects nothing, and passes.
        // Nor may two trials of libtest-mimic differ only in their kinds, unless it can tell them apart.
        let mut chunks =
            if is_libtest && !are_doctests { in_chunks(&self.listing, &tests, 1) } else { Vec::new() };
        let mut bare = BTreeSet::new();
        let namesake = tests.iter().find(|&&test| {
            self.names(&[test]).iter().any(|&it| !bare.insert(without_kind(it).unwrap_or(it)))
        });
        binary.takes_kinds = namesake.is_some();
        chunks.extend(namesake.map(|&test| vec![test]));
        for chunk in chunks {
            let names: Vec<&str> =
                chunk.iter().filter_map(|&test| self.listing.tests[test].name.as_deref()).collect();
            if with(&flags, &[&["--exact"], &names[..]].concat())?.is_none_or(|again| again != names) {
                self.listing.tests.truncate(first);
                break;
            }
        }
        if self.listing.tests.len() == first {
            self.listing.tests.push(ListedTest { binary: at, name: None });
        }
        self.listing.binaries.push(binary);
        self.launches.push(launch);
        Ok(())
    }

    /// The filter that the user gave before any `--`. Cargo passes it on as a binary's first argument.
    fn filter(&self) -> Option<&String> {
        let arguments = &self.launches.first()?.arguments;
        arguments.first().filter(|first| {
            arguments.len() > self.arguments.tests.len()
                && !first.starts_with('-')
                && self.arguments.cargo.contains(first)
        })
    }

    fn names(&self, tests: &[usize]) -> Vec<&str> {
        tests.iter().filter_map(|&test| self.listing.tests[test].name.as_deref()).collect()
    }

    fn filters(&self, tests: &[usize], doctests: &[String]) -> Option<Vec<String>> {
        doctests::filters(&self.names(tests), doctests)
    }

    /// The `given` arguments of a binary, with these `names` in place of their filters.
    fn selecting(&self, binary: usize, given: &[String], names: &[&str]) -> Vec<String> {
        let Binary { doctests, takes_many_names, takes_kinds, .. } = &self.listing.binaries[binary];
        let filters = doctests.as_ref().and_then(|all| doctests::filters(names, all));
        let names = names.iter().map(|&name| without_kind(name).filter(|_| !takes_kinds).unwrap_or(name));
        let exact = || ["--exact"].into_iter().chain(names).map(str::to_owned).collect();
        [flags(given, *takes_many_names), filters.unwrap_or_else(exact)].concat()
    }

    fn tests_of(&self, binary: usize) -> usize {
        self.listing.tests.iter().filter(|test| test.binary == binary).count()
    }
}

impl Harness for Libtest {
    fn listing(&self) -> &TestList {
        &self.listing
    }

    fn isolates(&self) -> bool {
        false
    }

    fn batches(&self, tests: &[usize]) -> Vec<Vec<usize>> {
        let binary_of = |test: &usize| self.listing.tests[*test].binary;
        let batches = |tests: &[usize]| match binary_of(&tests[0]) {
            binary if tests.len() == self.tests_of(binary) => vec![tests.to_vec()],
            binary if self.listing.binaries[binary].takes_many_names => {
                let mut chunks = in_chunks(&self.listing, tests, 1);
                let doctests = self.listing.binaries[binary].doctests.as_ref();
                while let Some(at) =
                    doctests.and_then(|all| chunks.iter().position(|it| self.filters(it, all).is_none()))
                {
                    let half = chunks[at].len() / 2;
                    let rest = chunks[at].split_off(half);
                    chunks.push(rest);
                }
                chunks
            }
            _ => tests.iter().map(|&test| vec![test]).collect(),
        };
        tests.chunk_by(|a, b| binary_of(a) == binary_of(b)).flat_map(batches).collect()
    }

    fn attempt(&self, order: &Order<'_>) -> Result<BatchResult> {
        let at = self.listing.tests[order.tests[0]].binary;
        let (launch, binary, names) =
            (&self.launches[at], &self.listing.binaries[at], self.names(order.tests));
        let mut command = match order.tests.len() == self.tests_of(at) {
            true => launch.command(&launch.arguments),
            false => launch.command(&self.selecting(at, &launch.arguments, &names)),
        };
        (order.prepare)(&mut command);
        let ran = process::run(command, Some(order.log), order.limits)?;

        let ended =
            ran.landmarks.iter().filter_map(|(line, time)| Some((results::ended_test(line)?.0, *time)));
        let ended: HashMap<String, Duration> = ended.collect();
        let ends: Vec<Option<Duration>> = names.iter().map(|&name| ended.get(name).copied()).collect();
        let open = order.tests.iter().zip(&ends).filter(|test| test.1.is_none()).map(|test| *test.0);
        let is_in_order =
            binary.takes_many_names && !launch.arguments.iter().any(|word| word.contains("shuffle"));
        // A test that ends the process with 0 keeps the others from running, or from telling of their failures.
        let has_ended_early = names.len() > 1
            && binary.takes_many_names
            && ran.output.contains("\nrunning ")
            && !ran.output.contains("\ntest result: ");
        let mut attempt = BatchResult {
            has_passed: ran.exit.is_a_success() && !has_ended_early,
            // rustdoc ends with 1 where it has compiled them together.
            says_tests_failed: ran.exit == Exit::Code(TESTS_FAILED)
                || binary.doctests.is_some() && ran.exit == Exit::Code(1),
            running: open.take(if ran.exit.is_late() && is_in_order { threads(launch) } else { 0 }).collect(),
            times: if names.len() < 2 {
                vec![ran.time]
            } else {
                times::of_a_pool(&ends, threads(launch), ran.time)
            },
            ran,
            said: Default::default(),
            is_accounted_for: false,
            complaint: None,
        };
        if attempt.has_passed {
            return Ok(attempt);
        }
        if names.is_empty() {
            let mut said = Tests::from_libtest(&attempt.ran.output).into_iter().flat_map(|all| all.results);
            let named = said
                .find(|it| it.1.has_failed())
                .map(|(name, result)| results::in_the_name_of(&name, result));
            attempt.complaint =
                named.or_else(|| results::symptoms::symptoms(&attempt.ran.output).into_iter().next());
            return Ok(attempt);
        }
        let read = match binary.doctests {
            Some(_) => Tests::from_libtest(&attempt.ran.output).unwrap_or_default(),
            None => Tests::from_one_binary(&attempt.ran.output),
        };
        for (&test, name) in order.tests.iter().zip(names) {
            attempt.said.extend(read.results.get(name).map(|result| (test, result.clone())));
        }
        let failures = |results: &mut dyn Iterator<Item = &results::TestResult>| {
            results.filter(|result| result.has_failed()).count()
        };
        let owned = failures(&mut attempt.said.values());
        attempt.is_accounted_for = attempt.says_tests_failed
            && read.damage.is_none()
            && owned > 0
            && owned == failures(&mut read.results.values());
        Ok(attempt)
    }

    fn sets(&self, variable: &str) -> bool {
        self.launches.iter().any(|launch| launch.variable(variable) != std::env::var(variable).ok())
    }

    fn arguments(&self, binary: Option<usize>, test: Option<&str>) -> Vec<String> {
        let (mut words, mut arguments) = (self.arguments.cargo.clone(), self.arguments.tests.clone());
        if let Some(binary) = binary {
            words = self.arguments.for_any_target();
            if let Some(test) = test {
                if let Some(at) = words.iter().rposition(|word| Some(word) == self.filter()) {
                    words.remove(at);
                }
                arguments = self.selecting(binary, &arguments, &[test]);
            }
            words.extend(self.listing.binaries[binary].selection.clone());
        }
        words.extend((!arguments.is_empty()).then(|| "--".to_owned()).into_iter().chain(arguments));
        words
    }
}
