#!/usr/bin/env python3
"""Replays the real bugs in bugs/ through `#[cla_test]`, and scores each verdict against the truth.

usage: score_bugs.py [BUG.json ...] [--seeds 10] [--args 't = 3, covering'] [--json]

The generated crate has no profile overrides. CLA_* and RUST_BACKTRACE pass through from the environment.
"""

import argparse
import itertools
import json
import os
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean, median

from common import CLA_RUNNER, ROOT, print_header, print_row

Row = tuple[int, ...]
Box = dict[int, set[int]]


class Bug:
    def __init__(self, path: Path) -> None:
        data = json.loads(path.read_text())
        self.name = path.stem
        self.factors = list(data["factors"])
        self.sizes = [len(values) for values in data["factors"].values()]
        self.constraints: list[str] = data["constraints"]
        self.failures: list[dict[str, str]] = data["failures"]
        self.outcomes: list[int] = [outcome for outcome, count in data["outcomes"] for _ in range(count)]
        rows = itertools.product(*map(range, self.sizes))
        self.truth: dict[Row, int] = {row: o for row, o in zip(rows, self.outcomes) if o >= 0}

    def place(self, outcome: int) -> str:
        return self.failures[outcome - 1]["place"]

    def forbidden(self) -> list[str]:
        """The constraints, restated over value positions."""
        clauses = []
        for text in self.constraints:
            scope = [at for at, name in enumerate(self.factors) if re.search(rf"\b{name}\b", text)]
            allowed = {tuple(row[at] for at in scope) for row in self.truth}
            for values in itertools.product(*(range(self.sizes[at]) for at in scope)):
                if values not in allowed:
                    clauses.append(" || ".join(f"{self.factors[at]} != {v}" for at, v in zip(scope, values)))
        return clauses

    def source(self, seeds: int, arguments: str) -> str:
        places = sorted({failure["place"] for failure in self.failures})
        table = ", ".join(f'({places.index(f["place"])}, r####"{f["message"]}"####)' for f in self.failures)
        panics = "".join(f'        {at} => panic!("{{message}}"),\n' for at in range(len(places)))
        values = ", ".join(f"#[values(0..{n})] {name}: usize" for name, n in zip(self.factors, self.sizes))
        index = "0"
        for name, size in zip(self.factors, self.sizes):
            index = f"({index}) * {size} + {name}"
        constraints = "".join(f"#[constraint({clause})]\n" for clause in self.forbidden())
        tests = "".join(
            f"#[cla_runner::cla_test(seed = {seed}, {arguments})]\n{constraints}"
            f"fn seed_{seed}_({values}) {{ replay({index}) }}\n"
            for seed in range(seeds)
        )
        return f"""#![allow(warnings)]
fn replay(index: usize) {{
    let bytes = &include_bytes!("{self.name}.bin")[2 * index..];
    let outcome = i16::from_le_bytes([bytes[0], bytes[1]]);
    let mut log = std::fs::File::options().append(true).open(std::env::var("REPLAY_LOG").unwrap()).unwrap();
    std::io::Write::write_all(&mut log, format!("{{outcome}}\\n").as_bytes()).unwrap();
    if outcome <= 0 {{ return }}
    let (place, message): (u8, &str) = [{table}][outcome as usize - 1];
    match place {{
{panics}        _ => unreachable!(),
    }}
}}
{tests}"""

    def box(self, condition: dict[str, str | list[str]]) -> Box:
        return {self.factors.index(name): set(map(int, [v] if isinstance(v, str) else v)) for name, v in condition.items()}

    def inside(self, boxes: list[Box]) -> set[Row]:
        return {row for row in self.truth if any(all(row[at] in v for at, v in box.items()) for box in boxes)}


@dataclass
class Score:
    bug: str
    verdict: str
    bodies: int
    seconds: float
    output_bytes: int
    invalid_runs: int
    places_hit: float
    """The share of the places that can panic which some run reached."""
    confirmed: int
    wrong: int
    """Confirmed faults that some passing row holds."""
    covers: float | None
    """Of the rows that fail at the places reached, the share inside some `only_when`."""
    tight: float | None
    """Rows inside the true conditions of those places, over rows inside ours; at most 1."""


def score(bug: Bug, binary: str, seed: int, scratch: Path) -> Score:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    log = folder / "log"
    log.touch()
    environment = {"RUST_BACKTRACE": "0", **os.environ, "CLA_DIR": str(folder), "REPLAY_LOG": str(log)}
    start = time.monotonic()
    done = subprocess.run([binary, f"seed_{seed}_"], env=environment, cwd=scratch, capture_output=True)
    seconds = time.monotonic() - start
    report = json.loads(next(folder.glob("*.json")).read_text())
    outcomes = list(map(int, log.read_text().split()))
    hit = {bug.place(outcome) for outcome in outcomes if outcome > 0}
    confirmed = [bug.box(fault["interaction"]) for fault in report["faults"] if fault["confirmed"]]
    covers = tight = None
    if hit:
        by_place = defaultdict(list)
        for row, outcome in bug.truth.items():
            if outcome and bug.place(outcome) in hit:
                by_place[bug.place(outcome)].append(row)
        failing = set(itertools.chain(*by_place.values()))
        true = bug.inside([dict(enumerate(map(set, zip(*rows)))) for rows in by_place.values()])
        ours = bug.inside([bug.box(f["only_when"]) for f in report.get("failures", []) if "only_when" in f])
        covers, tight = len(ours & failing) / len(failing), min(1.0, len(true) / len(ours)) if ours else 0.0
    return Score(
        bug.name, report["verdict"], len(outcomes), seconds, len(done.stdout + done.stderr), outcomes.count(-1),
        len(hit) / len({failure["place"] for failure in bug.failures}), len(confirmed),
        sum(not all(bug.truth[row] for row in bug.inside([box])) for box in confirmed), covers, tight,
    )


def build(bugs: list[Bug], seeds: int, arguments: str, scratch: Path) -> dict[str, str]:
    (scratch / "tests").mkdir(parents=True, exist_ok=True)
    (scratch / "Cargo.toml").write_text(f'[package]\nname = "replay"\nedition = "2024"\n[workspace]\n[dev-dependencies]\n{CLA_RUNNER}\n')
    for bug in bugs:
        table = b"".join(outcome.to_bytes(2, "little", signed=True) for outcome in bug.outcomes)
        (scratch / f"tests/{bug.name}.bin").write_bytes(table)
        (scratch / f"tests/{bug.name}.rs").write_text(bug.source(seeds, arguments))
    command = ["cargo", "test", "--no-run", "--message-format=json-render-diagnostics", "--quiet"]
    command += [f"--test={bug.name}" for bug in bugs]
    lines = subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return {item["target"]["name"]: item["executable"] for item in map(json.loads, lines) if item.get("executable")}


def summary(name: str, scores: list[Score]) -> list[object]:
    red = [result for result in scores if result.covers is not None]
    cells: list[object] = [name, len(scores) - len(red), f"{mean(result.places_hit for result in scores):.2f}"]
    return cells if not red else [
        *cells, sum(result.verdict == "incomplete" for result in red),
        f"{sum(result.wrong for result in red)} of {sum(result.confirmed for result in red)}",
        f"{mean(result.covers or 0 for result in red):.3f}", f"{mean(result.tight or 0 for result in red):.3f}",
        f"{median(result.bodies for result in red):.0f}", f"{median(result.seconds for result in red):.1f}",
        f"{max(result.seconds for result in red):.1f}", f"{max(result.output_bytes for result in red) / 1000:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bugs", type=Path, nargs="*", default=sorted(ROOT.glob("benchmarks/bugs/*.json")))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--args", default="t = 2", help="arguments of #[cla_test], besides the seed")
    parser.add_argument("--json", action="store_true", help="print every score in place of the table")
    options = parser.parse_args()
    bugs, scratch = [Bug(path) for path in options.bugs], ROOT / "target/bugs"
    binaries = build(bugs, options.seeds, options.args, scratch)
    scores = [score(bug, binaries[bug.name], seed, scratch) for bug in bugs for seed in range(options.seeds)]
    if options.json:
        print(json.dumps([asdict(s) for s in scores]))
        return
    print_header(["bug", "green", "places", "incomplete", "wrong", "covers", "tight", "runs", "s", "slowest", "KB"])
    for bug in bugs:
        print_row(summary(bug.name, [s for s in scores if s.bug == bug.name]))
    print_row(summary("all", scores))


if __name__ == "__main__":
    main()
