//! Drops a row whenever the search has no conflict left, for as long as the effort allows.

use super::draft::Draft;
use super::search::Search;
use super::targets::Targets;
use crate::model::Row;
use crate::rng::Rng;

/// How hard to look for a small array. Effort is counted in steps, never in time, so the rows do
/// not depend on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effort {
    /// Cheap enough for every build, even an unoptimised one.
    Quick,
    /// Up to a few seconds in an optimised build.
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
            .find_map(|(own, effort)| (own == name).then_some(effort))
    }

    /// The steps for one search among this many targets.
    fn steps(self, targets: u64) -> u64 {
        match self {
            Self::Quick => {
                (1_500 * targets).clamp(250_000, (6_000_000 + 1_000 * targets).min(100_000_000))
                    + 10 * targets
            }
            Self::Normal | Self::Thorough => {
                (100_000 * targets).min(50_000_000 + 8_000 * targets).min(300_000_000) + 40 * targets
            }
        }
    }
}

/// The searches of a thorough run. Their number is fixed, so the cores at hand change only the time.
const LANES: usize = 8;
const ROUNDS: u64 = 100;

/// The smallest array found from a complete `draft`. None has fewer than `floor` rows.
pub(super) fn shrink<T: Targets>(draft: Draft<'_, T>, floor: usize, effort: Effort) -> Vec<Row> {
    let targets = draft.targets.len() as u64;
    let mut lane = Lane { best: draft.cells.clone(), search: Search::new(draft), floor };
    let steps = effort.steps(targets);
    lane.run(steps);
    if effort == Effort::Thorough {
        lane = race(lane, (400_000 * targets).min(700_000_000) / ROUNDS);
    }
    lane.best.chunks(lane.search.draft.sizes.len()).map(|row| Row(row.to_vec())).collect()
}

struct Lane<'a, T> {
    search: Search<'a, T>,
    /// The cells of the smallest complete array so far.
    best: Vec<u16>,
    floor: usize,
}

impl<T: Targets> Lane<'_, T> {
    fn is_finished(&self) -> bool {
        self.best.len() <= self.floor * self.search.draft.sizes.len()
    }

    fn run(&mut self, steps: u64) {
        let until = self.search.work() + steps;
        let sample = (steps / (20 * self.search.draft.targets.len() as u64 + 1)).clamp(1, 16) as usize;
        while !self.is_finished() && self.search.solve(until) {
            self.best.clone_from(&self.search.draft.cells);
            if self.is_finished() || self.search.work() >= until {
                break;
            }
            self.search.drop_row(sample);
        }
    }

    fn fork(&self, seed: u64) -> Self {
        let mut search = self.search.clone();
        search.draft.editor.rng = Rng::new(seed);
        Self { search, best: self.best.clone(), floor: self.floor }
    }
}

/// Runs several lanes in rounds. After each, those that are behind start again from the leader.
fn race<T: Targets>(mut first: Lane<'_, T>, steps: u64) -> Lane<'_, T> {
    let mut seeds = Rng::new(first.search.draft.editor.rng.bits());
    // Each lane has its own table, so the largest models get fewer.
    let count = (16_000_000 / (first.search.draft.targets.len() + 1)).clamp(2, LANES);
    let mut lanes: Vec<Lane<'_, T>> = (0..count).map(|_| first.fork(seeds.bits())).collect();
    drop(first);
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    for _ in 0..ROUNDS {
        if lanes[0].is_finished() {
            break;
        }
        std::thread::scope(|scope| {
            for share in lanes.chunks_mut(count.div_ceil(threads)) {
                scope.spawn(|| share.iter_mut().for_each(|lane| lane.run(steps)));
            }
        });
        let leader = (0..count).min_by_key(|&lane| lanes[lane].best.len()).unwrap_or(0);
        for lane in 0..count {
            if lanes[lane].best.len() > lanes[leader].best.len() {
                lanes[lane] = lanes[leader].fork(seeds.bits());
            }
        }
    }
    lanes.swap_remove(0)
}
