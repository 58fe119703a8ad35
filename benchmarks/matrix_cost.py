#!/usr/bin/env python3
"""What a `Matrix` of 10 factors of 4 values costs in an unoptimised test: to plan, and for each green row."""

import statistics
import tempfile
from pathlib import Path

from common import CLA_RUNNER, print_header, print_row, succeed, write_crate

TEST = """use std::time::Instant;

#[track_caller]
fn timed(explored: usize, cases: usize) -> (f64, f64) {
    let (start, mut runs) = (Instant::now(), 0.0);
    let mut matrix = cla_runner::Matrix::new();
    let factors: Vec<_> = (0..10).map(|at| matrix.factor(&format!("f{at}"), 0..4)).collect();
    matrix.explore(explored).run_cases((0..cases).map(|case| (case, ())), |row, _| runs += f64::from(*row.get(&factors[0]) < 4));
    (runs, start.elapsed().as_secs_f64())
}

#[test]
fn costs() {
    let [first, again] = [0, 0].map(|explored| timed(explored, 1));
    for (runs, seconds) in [first, again, timed(0, 1_000), timed(10_000, 1)] {
        println!("measured {runs} {seconds}");
    }
}
"""
KINDS = ["the first, with its planning and its report", "the same again", "with 1,000 cases", "with 10,000 explored"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        crate = write_crate(Path(scratch), CLA_RUNNER, TEST)
        outputs = [succeed(["cargo", "test", "--test", "matrix", "--", "--nocapture"], crate).output for _ in range(9)]
    rounds = [[line.split()[1:] for line in output.splitlines() if line.startswith("measured")] for output in outputs]
    print_header(["matrix", "runs", "in all (ms)", "each run (µs)"])
    for kind, samples in zip(KINDS, zip(*rounds)):
        runs, seconds = int(samples[0][0]), statistics.median(float(sample[1]) for sample in samples)
        print_row([kind, runs, f"{1e3 * seconds:.1f}", f"{1e6 * seconds / runs:.1f}"])


if __name__ == "__main__":
    main()
