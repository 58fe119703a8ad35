#!/usr/bin/env python3
"""Scores the verdicts of `cargo cla run` on failures whose whole truth is known.

usage: score_truth.py SET.json ... [--seeds 5] [--json] [--each] [-- FLAGS OF RUN]

A set has `model` and `table`: a PICT file, and a gzipped table of every valid row with `pass` or `fail` in its last
column. Or it has `factors` and `cases`, each with a `name` and the conjunctions under which it `fails`.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median
from typing import Any, Protocol

from common import cargo_cla

Box = dict[str, set[str]]


def box(condition: dict[str, str | list[str]]) -> Box:
    return {name: {values} if isinstance(values, str) else set(values) for name, values in condition.items()}


class Truth(Protocol):
    factors: dict[str, list[str]]
    model: str

    def script(self, folder: Path) -> str:
        """A shell script that exits with 1 for a failing row, which it gets as `<name=value>…`."""

    def share(self, inside: list[Box], fails: bool) -> float:
        """The share of all valid configurations that are in one of the boxes, and fail or pass."""


class Formula:
    """No constraints; a configuration fails if it holds one of some conjunctions."""

    def __init__(self, factors: dict[str, list[str]], fails: list[dict[str, str]]) -> None:
        self.factors, self.faults = factors, fails
        self.model = "".join(f"{name}: {', '.join(values)}\n" for name, values in factors.items())

    def script(self, folder: Path) -> str:
        patterns = ("*" + "".join(f"'<{n}={fault[n]}>'*" for n in self.factors if n in fault) for fault in self.faults)
        return f'case "$1" in {"|".join(patterns)}) exit 1;; esac'

    def union(self, boxes: list[Box]) -> float:
        if not boxes or not all(boxes):
            return float(bool(boxes))
        name = next(iter(min(boxes, key=len)))
        rest = lambda value: [{n: v for n, v in b.items() if n != name} for b in boxes if value in b.get(name, {value})]
        return sum(self.union(rest(value)) for value in self.factors[name]) / len(self.factors[name])

    def share(self, inside: list[Box], fails: bool) -> float:
        faults = [box(dict(fault)) for fault in self.faults]
        passing = self.union(inside + faults) - self.union(faults)
        return self.union(inside) - passing if fails else passing


class Table:
    """A PICT model, and the result of each of its valid configurations."""

    def __init__(self, model: Path, table: Path) -> None:
        self.model = model.read_text()
        header, *lines = [line.split("\t") for line in gzip.decompress(table.read_bytes()).decode().splitlines()]
        self.rows = [(dict(zip(header[:-1], line)), line[-1] == "fail") for line in lines]
        self.factors = {name: sorted({row[name] for row, _ in self.rows}) for name in header[:-1]}

    def script(self, folder: Path) -> str:
        failing = ("".join(f"<{n}={v}>" for n, v in row.items()) for row, fails in self.rows if fails)
        (folder / "failing").write_text("\n".join(failing) + "\n")
        return '! LC_ALL=C grep -qxF "$1" failing'

    def share(self, inside: list[Box], fails: bool) -> float:
        rows = (row for row, outcome in self.rows if outcome == fails)
        return sum(any(all(row[n] in v for n, v in b.items()) for b in inside) for row in rows) / len(self.rows)


@dataclass
class Score:
    case: str
    verdict: str
    runs: int  # the rows, and all that followed
    explained: float  # of the failing configurations, the share under some cause, with `fails often when`
    confirmed: int
    wrong: int  # confirmed faults that some passing configuration holds
    least_rate: float  # the least share of a confirmed fault's configurations that do fail
    exact: bool  # the confirmed faults hold the failing configurations, and no other
    share_error: float  # the furthest that a cause's stated share is from the truth, in points


def score(binary: Path, name: str, truth: Truth, flags: list[str]) -> Score:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.pict").write_text(truth.model)
        (folder / "system.sh").write_text(truth.script(folder) + "\n")
        row = "".join(f"<{n}={{{n}}}>" for n in truth.factors)
        command = [str(binary), "run", "model.pict", "--json", *flags, "--", "sh", "system.sh", row]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    if not done.stdout:
        sys.exit(f"{name}: no report: {done.stderr.strip()}")
    report: dict[str, Any] = json.loads(done.stdout)
    failing = truth.share([{}], True)
    confirmed = [box(fault["interaction"]) for fault in report["faults"] if fault["confirmed"]]
    rates = [truth.share([b], True) / (truth.share([b], True) + truth.share([b], False)) for b in confirmed]
    stated = [(box(c["when"]), c.get("share")) for f in report["failures"] for c in f.get("causes", []) + f.get("often", [])]
    errors = [0.0]
    for at, (cause, share) in enumerate(stated):
        # Causes overlap, so any share from what it alone explains to all that it explains is right.
        others = [other for index, (other, _) in enumerate(stated) if index != at]
        most = 100 * truth.share([cause], True) / failing
        least = 100 * (truth.share([cause, *others], True) - truth.share(others, True)) / failing
        errors += [] if share is None else [least - share, share - most]
    wrong = sum(rate < 1 - 1e-9 for rate in rates)
    return Score(
        case=name,
        verdict=report["verdict"],
        runs=report["rows"] + report["extra_runs"] + report.get("explored", 0),
        explained=round(truth.share(confirmed + [cause for cause, _ in stated], True) / failing, 3),
        confirmed=len(confirmed),
        wrong=wrong,
        least_rate=round(min(rates, default=1), 3),
        exact=wrong == 0 and truth.share(confirmed, True) > failing * (1 - 1e-9),
        share_error=round(max(errors), 1),
    )


def cases(path: Path) -> dict[str, Truth]:
    data = json.loads(path.read_text())
    if "table" in data:
        return {path.stem: Table(path.with_name(data["model"]), path.with_name(data["table"]))}
    return {f"{path.stem}/{c['name']}": Formula(c.get("factors") or data["factors"], c["fails"]) for c in data["cases"]}


def summary(name: str, scores: list[Score]) -> str:
    red = [s for s in scores if s.verdict != "pass"]
    if not red:
        return f"{name}: all {len(scores)} green"
    return (
        f"{name}: {len(red)} of {len(scores)} red; {sum(s.exact for s in red)} exact; "
        f"explained {sum(s.explained for s in red) / len(red):.3f}, at least {min(s.explained for s in red)}; "
        f"{sum(s.wrong for s in red)} of {sum(s.confirmed for s in red)} wrong, least rate {min(s.least_rate for s in red)}; "
        f"shares off by up to {max(s.share_error for s in red)}; runs {median(s.runs for s in red):.0f}, at most {max(s.runs for s in red)}"
    )


def main() -> None:
    words, flags = sys.argv[1:], []
    if "--" in words:
        words, flags = words[: words.index("--")], words[words.index("--") + 1 :]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--each", action="store_true", help="a line for each case too")
    arguments = parser.parse_args(words)
    binary, everything = cargo_cla(), []
    for path in arguments.sets:
        scores = [
            score(binary, name, truth, [*flags, "--seed", str(seed)])
            for name, truth in cases(path).items()
            for seed in range(arguments.seeds)
        ]
        everything += scores
        if not arguments.json:
            print(*(scores if arguments.each else []), summary(path.stem, scores), sep="\n")
    if arguments.json:
        print(json.dumps([asdict(s) for s in everything]))


if __name__ == "__main__":
    main()
