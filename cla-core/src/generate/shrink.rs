//! Drops a row whenever the search has no conflict left, for as long as the effort allows.

use super::watch::{Phase, StopCheck};
use crate::listing::Listing;
use crate::model::Row;
use crate::rng::Rng;

/// How hard to look for a small array. Effort is counted in steps, never in time, so the rows do
/// not depend on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effort {
    /// Cheap enough for every build, even an unoptimised one.
    Quick,
    /// Up to a few seconds in an optimised build, or half a minute for millions of interactions.
    #[default]
    Normal,
    /// Up to about a minute of two cores in an optimised build, and less with more cores.
    Thorough,
}

impl Effort {
    /// The effort named `quick`, `normal` or `thorough`.
    #[doc(hidden)]
    pub fn from_name(name: &str) -> Option<Self> {
        [("quick", Self::Quick), ("normal", Self::Normal), ("thorough", Self::Thorough)]
            .into_iter()
            .find_map(|(text, effort)| (text == name).then_some(effort))
    }
}

/// A local search at a fixed number of rows.
pub(super) trait Shrinker: Clone + Send {
    /// The steps taken so far.
    fn work(&self) -> u64;

    /// The rows, end to end.
    fn cells(&self) -> &[u16];

    fn rng(&mut self) -> &mut Rng;

    /// Searches until the array is complete, which returns true, or the work reaches `until`.
    fn solve(&mut self, until: u64, watch: StopCheck<'_>) -> bool;

    /// Removes a row that is little missed. The search has `steps` to spend in all.
    fn drop_row(&mut self, steps: u64);
}

/// The steps of one search, and then of several that race. Their number is fixed, so the cores at
/// hand change only the time.
#[derive(Clone, Copy)]
pub(super) struct ShrinkSteps {
    pub(super) alone: u64,
    pub(super) lanes: usize,
    pub(super) in_each_lane: u64,
}

const ROUNDS: u64 = 100;

/// The smallest array found from a complete one of `width` factors. None has fewer than `floor` rows.
pub(super) fn shrink(
    search: impl Shrinker,
    width: usize,
    floor: usize,
    budget: ShrinkSteps,
    watch: StopCheck<'_>,
) -> Vec<Row> {
    let mut lane = Lane { best: search.cells().to_vec(), search, width, floor };
    lane.run(budget.alone, watch);
    if budget.lanes > 0 {
        lane = race(lane, budget, watch);
    }
    lane.best.chunks(width).map(|row| Row(row.to_vec())).listed()
}

#[derive(Clone)]
struct Lane<S> {
    search: S,
    /// The cells of the smallest complete array so far.
    best: Vec<u16>,
    width: usize,
    floor: usize,
}

impl<S: Shrinker> Lane<S> {
    fn is_finished(&self, watch: StopCheck<'_>) -> bool {
        let rows = self.best.len() / self.width;
        rows <= self.floor || watch.says_stop(Phase::Shrinking, rows)
    }

    fn run(&mut self, steps: u64, watch: StopCheck<'_>) {
        let until = self.search.work() + steps;
        while !self.is_finished(watch) && self.search.solve(until, watch) {
            self.best = self.search.cells().to_vec();
            if self.is_finished(watch) || self.search.work() >= until {
                break;
            }
            self.search.drop_row(steps);
        }
    }

    fn fork(&self, seed: u64) -> Self {
        let mut fork = self.clone();
        *fork.search.rng() = Rng::new(seed);
        fork
    }
}

/// Runs several lanes in rounds. After each, those that are behind start again from the leader.
fn race<S: Shrinker>(mut first: Lane<S>, budget: ShrinkSteps, watch: StopCheck<'_>) -> Lane<S> {
    let mut seeds = Rng::new(first.search.rng().bits());
    let count = budget.lanes;
    let mut lanes: Vec<Lane<S>> = (0..count).map(|_| first.fork(seeds.bits())).listed();
    drop(first);

    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    for _ in 0..ROUNDS {
        if lanes[0].is_finished(watch) {
            break;
        }
        let mut shares = Vec::new();
        for share in lanes.chunks_mut(count.div_ceil(threads)) {
            let run = || share.iter_mut().for_each(|lane| lane.run(budget.in_each_lane / ROUNDS, watch));
            shares.push(Box::new(run) as Box<dyn FnOnce() + Send + '_>);
        }
        run_together(shares);

        let leader = (0..count).least_by(|&lane| lanes[lane].best.len()).unwrap_or(0);
        for lane in 0..count {
            if lanes[lane].best.len() > lanes[leader].best.len() {
                lanes[lane] = lanes[leader].fork(seeds.bits());
            }
        }
    }
    lanes.swap_remove(0)
}

/// Not generic, so that users compile the code for threads once.
fn run_together(jobs: Vec<Box<dyn FnOnce() + Send + '_>>) {
    std::thread::scope(|scope| {
        for job in jobs {
            scope.spawn(job);
        }
    });
}
