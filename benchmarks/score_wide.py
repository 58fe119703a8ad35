#!/usr/bin/env python3
"""Runs the tests in wide/, and scores each verdict against random configurations that were run directly.

usage: score_wide.py [CASE.json ...] [--seeds 3] [--json] [--keep FOLDER]

With no case, it runs the three quick ones in wide/ and the three quick ones that plant_wide.py writes. CLA_* passes
through from the environment. `--keep` saves each run's output, to read.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean, median
from typing import Any

from common import CLA_RUNNER, ROOT, print_header, print_row
from plant_wide import plant

QUICK = ["sqlformat", "malva", "taplo"]
PLANTED = ["main_and_tail", "six_bugs", "one_value"]
Row = tuple[int, ...]
Box = dict[int, set[int]]


class Case:
    def __init__(self, path: Path) -> None:
        data = json.loads(path.read_text())
        self.name, self.source = path.stem, path.with_suffix(".rs").read_text()
        self.dependencies: str = data["dependencies"]
        self.labels: dict[str, list[str]] = data["factors"]
        samples = [(tuple(int(digit, 36) for digit in row), outcome) for row, outcome in data["samples"]]
        self.rows: set[Row] = {row for row, _ in samples}
        self.failing: set[Row] = {row for row, outcome in samples if outcome}

    def box(self, condition: dict[str, str | list[str]]) -> Box:
        return {
            list(self.labels).index(name): {self.labels[name].index(v) for v in ([values] if isinstance(values, str) else values)}
            for name, values in condition.items()
        }

    def parse(self, condition: str) -> Box:
        """A conjunction as a verdict prints it."""
        found: dict[str, str | list[str]] = {}
        for term in condition.split(" && "):
            if match := re.fullmatch(r"(!?)matches!\((\w+), (.*)\)", term):
                name, values, negated = match[2], match[3].split(" | "), match[1] == "!"
            elif match := re.fullmatch(r"(\w+) ([=!])= (.*)", term):
                name, values, negated = match[1], [match[3]], match[2] == "!"
            else:
                name, values, negated = term.lstrip("!"), ["true"], term.startswith("!")
            if unknown := set(values) - set(self.labels[name]):
                raise ValueError(f"{name} has no value {unknown}")
            found[name] = [label for label in self.labels[name] if (label in values) != negated]
        return self.box(found)

    def inside(self, boxes: list[Box]) -> set[Row]:
        return {row for row in self.rows if any(all(row[at] in v for at, v in box.items()) for box in boxes)}


@dataclass
class Score:
    case: str
    verdict: str
    fails: float
    """The share of all configurations that fail."""
    explained: float
    """Of those, the share that holds a confirmed fault, or an `often` condition under which most samples fail."""
    covered: float
    """Of those, the share that is explained or inside an `only_when`."""
    confirmed: int
    wrong: int
    """Confirmed faults with which more than one sample in fifty passes, and `often` rates that are off by over 0.3."""
    examples: float
    """The share of failures with an example that shows them, and stops doing so if any of its values is put back."""
    causes: int
    """The different `fails when` and `fails often when` lines."""
    set_aside: float
    """The share of all configurations that the suggested `#[known_bug]` lines exclude."""
    silenced: float
    """The share of the failing ones that they exclude."""
    extra_runs: int
    seconds: float
    output_bytes: int
    longest_line: int


def is_smallest_example(case: Case, failure: dict[str, Any], binary: str, scratch: Path) -> bool:
    listed = subprocess.run([binary, "--list"], cwd=scratch, capture_output=True, text=True).stdout
    row = next(line.removesuffix(": test") for line in listed.splitlines() if "::row_" in line)

    def shows(changes: dict[str, str]) -> bool:
        values = ",".join(f"{name}={changes.get(name, labels[0])}" for name, labels in case.labels.items())
        done = subprocess.run([binary, "--exact", row], env={**os.environ, "RUST_BACKTRACE": "0", "CLA_ROW": values},
                              cwd=scratch, capture_output=True, text=True, errors="replace")
        return done.returncode != 0 and failure.get("location", "") in done.stdout + done.stderr

    example = failure.get("example")
    return example is not None and shows(example) and not any(
        shows({name: value for name, value in example.items() if name != dropped}) for dropped in example
    )


def score(case: Case, binary: str, scratch: Path, keep: Path | None) -> Score:
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        environment = {**os.environ, "RUST_BACKTRACE": "0", "CLA_DIR": folder}
        done = subprocess.run([binary], env=environment, cwd=scratch, capture_output=True, text=True, errors="replace")
        seconds = time.monotonic() - start
        report = json.loads(next(Path(folder).glob("*.json")).read_text())
    output = done.stdout + done.stderr
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        (keep / f"{Path(binary).name.rsplit('-', 1)[0]}.txt").write_text(output)
    faults = [case.inside([case.box(fault["interaction"])]) for fault in report["faults"] if fault["confirmed"]]
    failures = report.get("failures", [])
    often = [(case.inside([case.box(o["when"])]), o["failed"] / o["runs"]) for f in failures for o in f.get("often", [])]
    rates = [(rows, claimed, len(rows & case.failing) / len(rows)) for rows, claimed in often if rows]
    explained = set().union(*faults, *(rows for rows, _, rate in rates if rate >= 0.5))
    wrong = sum(len(rows - case.failing) > len(rows) / 50 for rows in faults)
    wrong += sum(len(rows) >= 20 and abs(claimed - rate) > 0.3 for rows, claimed, rate in rates)
    examples = sum(is_smallest_example(case, f, binary, scratch) for f in failures) / max(len(failures), 1)
    needed = case.inside([case.box(f["only_when"]) for f in failures if f.get("only_when")])
    advice = case.inside([case.parse(text) for text in set(re.findall(r"#\[known_bug\((.*)\)\]", output))])
    failing = len(case.failing)
    return Score(
        case.name, report["verdict"], failing / len(case.rows), len(explained & case.failing) / failing,
        len((explained | needed) & case.failing) / failing, len(faults) + len(often),
        wrong, examples, len(set(re.findall(r"^cla: .*fails (?:often )?when (.*)", output, re.M))),
        len(advice) / len(case.rows), len(advice & case.failing) / failing,
        report["extra_runs"], seconds, len(output), max(map(len, output.splitlines())),
    )


def build(case: Case, seeds: int, scratch: Path) -> list[str]:
    (scratch / "tests").mkdir(parents=True, exist_ok=True)
    (scratch / "Cargo.toml").write_text(
        '[package]\nname = "wide"\nedition = "2024"\n[workspace]\n[dev-dependencies]\n'
        f"{CLA_RUNNER}\n{case.dependencies}\n"
    )
    command = ["cargo", "test", "--no-run", "--message-format=json-render-diagnostics", "--quiet"]
    for seed in range(seeds):
        source = case.source.replace("cla_test(t = 2)", f"cla_test(t = 2, seed = {seed})")
        (scratch / f"tests/{case.name}_{seed}.rs").write_text(source)
        command.append(f"--test={case.name}_{seed}")
    lines = subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return sorted(item["executable"] for item in map(json.loads, lines) if item.get("executable"))


def summary(scores: list[Score]) -> list[object]:
    def average(field: str) -> str:
        return f"{mean(getattr(result, field) for result in scores):.2f}"

    return [
        scores[0].case, average("fails"), sum(result.verdict == "located" for result in scores), average("explained"),
        f"{sum(result.wrong for result in scores)} of {sum(result.confirmed for result in scores)}", average("examples"),
        max(result.causes for result in scores), average("set_aside"), average("silenced"),
        f"{median(result.extra_runs for result in scores):.0f}", f"{max(result.seconds for result in scores):.0f}",
        max(result.output_bytes for result in scores) // 1000, max(result.longest_line for result in scores),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--json", action="store_true", help="print every score in place of the table")
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    scratch, everything = ROOT / "target/wide", []
    plant(scratch / "planted", 0)
    usual = [ROOT / f"benchmarks/wide/{name}.json" for name in QUICK] + [scratch / f"planted/{name}.json" for name in PLANTED]
    if not options.json:
        print_header(["test", "fails", "located", "explained", "wrong", "examples", "causes", "set aside", "of the failing", "extra runs", "s", "KB", "longest line"])
    for case in map(Case, options.cases or usual):
        scores = [score(case, binary, scratch, options.keep) for binary in build(case, options.seeds, scratch)]
        everything += scores
        if not options.json:
            print_row(summary(scores))
    if options.json:
        print(json.dumps([asdict(s) for s in everything]))


if __name__ == "__main__":
    main()
