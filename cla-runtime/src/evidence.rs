//! Sorts a journal's events by configuration, and decides which of them are evidence about values.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cla_core::__private::{Exploration, Listing, Wording};
use cla_core::{Localiser, Observation, Row, Symptom};

use crate::explore::{MOST_KEPT, exploration, sharers};
use crate::harness::Access;
use crate::runner::Runner;
use crate::sharing::{End, Event, Explored, Setting, Stop, Trace};

/// Of the explored configurations that failed in one way, this many are checked in a fresh process.
const SAMPLES: usize = 3;
/// With more explored configurations than this, only those that did not pass go to the localiser.
const MOST_WEIGHED: u64 = 2_000_000;

/// What is known about a row of the array, or another configuration that a test ran by itself.
pub(crate) struct Record {
    pub(crate) row: Row,
    /// The test function that answers for it.
    pub(crate) position: usize,
    /// Its runs under the harness.
    pub(crate) own: Vec<(Trace, Setting)>,
    /// Its runs in the leader's fresh processes.
    pub(crate) fresh: Vec<Trace>,
    is_explored: bool,
}

impl Record {
    pub(crate) fn own_failure(&self) -> Option<&Symptom> {
        self.own.iter().find_map(|(trace, _)| trace.failure())
    }

    fn fresh_failure(&self) -> Option<&Trace> {
        self.fresh.iter().find(|trace| trace.failure().is_some())
    }

    fn has_own_pass(&self) -> bool {
        self.own.iter().any(|(trace, _)| trace.passed())
    }

    /// It failed only where other tests may have been the cause, and passed in a process of its own.
    pub(crate) fn passes_alone(&self) -> bool {
        let is_excused =
            |(trace, setting): &(Trace, Setting)| trace.failure().is_none() || *setting != Setting::Alone;
        self.own_failure().is_some()
            && self.own.iter().all(is_excused)
            && !self.fresh.is_empty()
            && self.fresh_failure().is_none()
    }

    pub(crate) fn is_unchecked(&self) -> bool {
        self.own_failure().is_some() && self.fresh.is_empty()
    }

    /// Every run of it has passed.
    pub(crate) fn is_steady(&self) -> bool {
        let mut traces = self.own.iter().map(|(trace, _)| trace).chain(&self.fresh).peekable();
        traces.peek().is_some() && traces.all(Trace::passed)
    }
}

pub(crate) struct Evidence<'h> {
    runner: &'h Runner,
    events: Vec<Arc<Event>>,
    /// The rows of the array, in order, then the others.
    pub(crate) records: Vec<Record>,
    /// The leader's runs, less each that was the first check of a failure.
    pub(crate) probes: Vec<(Row, Trace)>,
    /// The places of panics that passing runs have too.
    harmless: HashSet<Option<String>>,
}

impl<'h> Evidence<'h> {
    pub(crate) fn read(runner: &'h Runner) -> Self {
        let record = |(position, row)| Record {
            row,
            position,
            own: Vec::new(),
            fresh: Vec::new(),
            is_explored: false,
        };
        let records = runner.plan.rows().into_iter().enumerate().map(record).listed();
        let mut evidence = Self {
            runner,
            events: runner.journal.read(),
            records,
            probes: Vec::new(),
            harmless: HashSet::new(),
        };
        evidence.sample_explored();
        let overlapped = evidence.events.iter().rposition(|event| **event == Event::Overlapped).unwrap_or(0);
        for (at, event) in evidence.events.clone().iter().enumerate() {
            let is_a_fresh_failure = match &**event {
                Event::Probe(_, trace)
                | Event::Row { trace, setting: Setting::Alone, by_leader: true, .. } => {
                    trace.failure().is_some()
                }
                _ => false,
            };
            if at >= overlapped || !is_a_fresh_failure {
                evidence.add(event);
            }
        }
        evidence
    }

    fn record_of(&mut self, row: &Row, position: usize) -> &mut Record {
        let known = self.records.iter().position(|record| record.row == *row);
        if known.is_none() {
            self.records.push(Record {
                row: row.clone(),
                position,
                own: Vec::new(),
                fresh: Vec::new(),
                is_explored: false,
            });
        }
        let last = self.records.len() - 1;
        &mut self.records[known.unwrap_or(last)]
    }

    fn add(&mut self, event: &Event) {
        let trace = match event {
            Event::Row { position, trace, setting, by_leader } if *position < self.runner.plan.len() => {
                let record = &mut self.records[*position];
                if *by_leader && *setting == Setting::Alone {
                    record.fresh.push(trace.clone());
                } else {
                    record.own.push((trace.clone(), *setting));
                }
                trace
            }
            Event::InPlaceOfSkipped { position, row, trace } => {
                self.record_of(row, *position).own.push((trace.clone(), Setting::SharedProcess));
                trace
            }
            Event::Probe(row, trace) => {
                let record = self.records.iter_mut().find(|record| record.row == *row);
                if !record.as_ref().is_some_and(|record| record.is_unchecked()) {
                    self.probes.push((row.clone(), trace.clone()));
                }
                record.into_iter().for_each(|record| record.fresh.push(trace.clone()));
                trace
            }
            _ => return,
        };
        if trace.passed() {
            self.harmless.extend(trace.causes.iter().map(|cause| cause.location.clone()));
        }
    }

    fn exploration(&self) -> Option<&'static Exploration> {
        exploration(self.runner).ok().flatten()
    }

    /// For each share, the record that reached furthest. They are in the order of the shares.
    pub(crate) fn shares(&self) -> Vec<Option<&Explored>> {
        let mut shares =
            vec![None::<&Explored>; self.exploration().map_or(0, |_| sharers(self.runner).len())];
        for event in &self.events {
            let Event::Explored(explored) = &**event else { continue };
            let worth = |own: &Explored| own.reached - own.left_out;
            if let Some(best) = shares
                .get_mut(explored.share)
                .filter(|best| best.is_none_or(|best| worth(best) < worth(explored)))
            {
                *best = Some(explored);
            }
        }
        shares
    }

    /// Gives the first few explored configurations of each kind of failure, and each share's first, a record.
    fn sample_explored(&mut self) {
        let (Some(exploration), sharing_tests) = (self.exploration(), sharers(self.runner)) else { return };
        let wording = Wording::new(self.runner.model());
        let mut counts = HashMap::new();
        let mut samples = Vec::new();
        for explored in self.shares().into_iter().flatten() {
            for (trace, numbers) in explored.unusual.iter().filter(|(trace, _)| trace.failure().is_some()) {
                let count: &mut usize = counts.entry(kind_of(&wording, trace)).or_default();
                let mut rows = exploration.share(explored.share, sharing_tests.len());
                let found =
                    (*count < SAMPLES).then(|| rows.find(|(number, _)| *number == numbers[0])).flatten();
                samples.extend(found.map(|(_, row)| (row, sharing_tests[explored.share], trace.clone())));
                *count += 1;
            }
        }
        for (row, position, trace) in samples {
            let record = self.record_of(&row, position);
            record.own.push((trace, Setting::SharedProcess));
            record.is_explored = true;
        }
    }

    pub(crate) fn stop(&self) -> Option<&Stop> {
        self.events
            .iter()
            .rev()
            .find_map(|event| if let Event::Done(stop) = &**event { Some(stop) } else { None })
    }

    pub(crate) fn rows(&self) -> &[Record] {
        &self.records[..self.runner.plan.len()]
    }

    /// The positions of the rows that nobody has run.
    pub(crate) fn unrun(&self) -> Vec<usize> {
        self.rows()
            .iter()
            .filter(|record| record.own.is_empty() && record.fresh.is_empty())
            .map(|record| record.position)
            .listed()
    }

    pub(crate) fn own_runs(&self) -> impl Iterator<Item = (&Row, &Trace)> {
        self.records.iter().flat_map(|record| record.own.iter().map(|(trace, _)| (&record.row, trace)))
    }

    pub(crate) fn has_a_failure(&self) -> bool {
        self.records.iter().any(|record| record.own_failure().is_some() || record.fresh_failure().is_some())
    }

    /// Whether some configuration outside the array has passed.
    pub(crate) fn has_passed_outside(&self) -> bool {
        let has_passed =
            |own: &&Explored| own.reached > own.unusual.iter().map(|kind| kind.1.len() as u64).sum();
        let mut runs = self.probes.iter().map(|(row, trace)| (row, trace)).chain(self.own_runs());
        self.shares().iter().flatten().any(has_passed)
            || runs.any(|(row, trace)| trace.passed() && self.runner.plan.position(row).is_none())
    }

    /// The rows that nobody has run, each with whether this test may.
    pub(crate) fn unrun_access(&self) -> Vec<(Row, Access)> {
        let rows = self.unrun().into_iter().map(|position| self.runner.plan.row(position)).listed();
        let access = self.runner.scope().access_all(&rows);
        rows.into_iter().zip(access).listed()
    }

    pub(crate) fn has_a_failure_of_its_own(&self) -> bool {
        self.records.iter().any(|record| record.fresh_failure().is_some())
    }

    pub(crate) fn passing_alone(&self) -> Vec<&Record> {
        self.records.iter().filter(|record| record.passes_alone()).listed()
    }

    pub(crate) fn used_the_seed(&self) -> bool {
        self.own_runs()
            .map(|(_, trace)| trace)
            .chain(self.probes.iter().map(|(_, trace)| trace))
            .any(|trace| trace.used_the_seed)
    }

    pub(crate) fn observation(&self, trace: &Trace) -> Observation {
        trace.observation(&self.harmless)
    }

    /// The runs of a record that count, the first being its result. A fresh process sees more of why
    /// a run failed, so its symptom stands for the harness's.
    pub(crate) fn observations(&self, record: &Record, trusts_children: bool) -> Vec<Observation> {
        let fresh = if trusts_children { &record.fresh[..] } else { &[] };
        let stand_in = record.fresh_failure().filter(|_| trusts_children);
        let mut observations = Vec::new();
        for (trace, _) in &record.own {
            match trace.failure() {
                Some(_) if trusts_children && record.passes_alone() && !record.has_own_pass() => {}
                Some(_) => observations.push(self.observation(stand_in.unwrap_or(trace))),
                None => observations.push(self.observation(trace)),
            }
        }
        observations.into_iter().chain(fresh.iter().map(|trace| self.observation(trace))).listed()
    }

    /// A localiser that knows every run that the values can be held to, and whether those are all the
    /// valid configurations.
    pub(crate) fn localiser(&self, stop: Option<&Stop>) -> (Localiser<'h>, bool) {
        let trusts_children = stop.is_none_or(Stop::trusts_children);
        let trusts_others = trusts_children && stop != Some(&Stop::OnlyRowsPass);
        let array = self.runner.plan.rows();
        let mut localiser = Localiser::new(self.runner.model(), &array, self.runner.plan.goal())
            .expect("the macro generated valid rows");

        for (row, access) in self.unrun_access() {
            match access {
                Access::Allowed => {}
                Access::Filtered => {
                    localiser.observe(&row, &Observation::Skip).expect("the macro generated valid rows")
                }
                Access::Barred => localiser.observe_untried(&row),
            }
        }
        let mut is_whole = trusts_others && self.unrun().is_empty();
        let (first, rest): (Vec<_>, Vec<_>) = (self.records.iter().enumerate())
            .filter(|&(position, _)| position < self.rows().len() || stop != Some(&Stop::OnlyRowsPass))
            .flat_map(|(_, record)| {
                self.observations(record, trusts_children)
                    .into_iter()
                    .enumerate()
                    .map(move |(at, own)| (at, record, own))
            })
            .partition(|(at, ..)| *at == 0);
        for (_, record, observation) in first {
            if record.is_explored {
                localiser.observe_explored(&record.row, &observation)
            } else {
                localiser.observe(&record.row, &observation).expect("only valid rows are run")
            }
        }
        if stop != Some(&Stop::OnlyRowsPass) {
            is_whole &= self.weigh_explored(&mut localiser, trusts_children);
        }

        let is_recorded = |row: &Row| self.records.iter().any(|record| record.row == *row);
        let probes = self.probes.iter().filter(|(row, _)| trusts_others && !is_recorded(row));
        let later = rest.into_iter().map(|(_, record, own)| (&record.row, own));
        for (row, observation) in later.chain(probes.map(|(row, trace)| (row, self.observation(trace)))) {
            localiser.observe(row, &observation).expect("only valid rows are run");
        }
        (localiser, is_whole)
    }

    /// Gives the localiser the explored runs that have no record, and says whether those are all the rest.
    fn weigh_explored(&self, localiser: &mut Localiser<'_>, trusts_children: bool) -> bool {
        let Some(exploration) = self.exploration() else { return false };
        let wording = Wording::new(self.runner.model());
        let shares = self.shares();
        let sampled: Vec<&Record> = self.records.iter().filter(|record| record.is_explored).listed();
        // A kind of failure is as good as its samples were in a fresh process.
        let vetted = |trace: &Trace| {
            let alike = || {
                sampled
                    .iter()
                    .filter(|record| kind_of(&wording, &record.own[0].0) == kind_of(&wording, trace))
            };
            let fresh = alike().find_map(|record| record.fresh_failure()).filter(|_| trusts_children);
            let is_spurious =
                trusts_children && trace.end != End::Skip && alike().any(|record| record.passes_alone());
            (!is_spurious).then(|| self.observation(fresh.unwrap_or(trace)))
        };

        let mut weighed = 0;
        let mut is_whole = exploration.is_whole();
        for explored in shares.iter().flatten() {
            let kinds: Vec<Option<Observation>> =
                explored.unusual.iter().map(|(trace, _)| vetted(trace)).listed();
            let numbered = explored
                .unusual
                .iter()
                .enumerate()
                .flat_map(|(kind, (_, numbers))| numbers.iter().map(move |&own| (own, kind)));
            let unusual: HashMap<u64, usize> = numbered.collect();
            let knows_passes = explored.skipped + explored.left_out <= MOST_KEPT as u64
                && exploration.runs() <= MOST_WEIGHED;
            is_whole &= knows_passes && explored.left_out == 0 && !kinds.contains(&None);
            weighed += explored.reached;

            for (number, row) in
                exploration.share(explored.share, shares.len()).take(explored.reached as usize)
            {
                let observation = match unusual.get(&number) {
                    Some(&kind) => {
                        kinds[kind].as_ref().filter(|_| !sampled.iter().any(|record| record.row == row))
                    }
                    None => Some(&Observation::Pass).filter(|_| knows_passes),
                };
                observation.into_iter().for_each(|observation| localiser.observe_explored(&row, observation));
            }
        }
        is_whole && weighed == exploration.runs()
    }
}

fn kind_of(wording: &Wording, trace: &Trace) -> String {
    trace.failure().map_or(String::new(), |last| wording.kind(trace.causes.first().unwrap_or(last)))
}
