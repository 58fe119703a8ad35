#!/usr/bin/env python3
"""Rows, time and peak memory for a folder of CASA models, beside its reference.tsv.

Exits 1 if the independent checker rejects an array, or a count of pairs differs from the reference.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import chart
from common import Measured, cargo_cla, geometric_mean, print_header, print_row, reference, succeed

REFERENCE_COLUMNS = {"paper_min_rows": "paper", "best_public_rows": "best public", "reference_rows": "reference"}
EFFORTS = ["quick", "normal", "thorough"]
TABLES = ["efforts", "covering", "paper", "exact", "strength3", "growth"]


@dataclass
class Array:
    rows: int
    lower_bound: int
    run: Measured

    def __str__(self) -> str:
        return f"{self.rows}{'*' if self.rows == self.lower_bound else ''}"


@dataclass
class Bench:
    binary: Path
    options: argparse.Namespace
    models: list[Path]
    known: dict[str, dict[str, str]]

    def figure(self, model: Path, column: str) -> str:
        return self.known.get(model.stem, {}).get(column, "-")

    def generate(self, model: Path, *flags: str, t: int = 2, check: bool = True) -> Array:
        run = succeed([self.binary, "generate", model, f"-t{t}", *flags])
        rows = run.output.count("\n") - 1
        bound = re.search(r"lower bound (\d+)", run.errors)
        if self.options.checker and check:
            with tempfile.NamedTemporaryFile("w") as array:
                array.write(run.output)
                array.flush()
                succeed([sys.executable, self.options.checker, model, array.name, f"-t{t}", *(flag for flag in flags if flag == "--covering")])
        return Array(rows, int(bound[1]) if bound else rows, run)

    def compare(self, label: str, rows: dict[Path, int], column: str) -> None:
        pairs = [(ours, int(self.figure(model, column))) for model, ours in rows.items() if self.figure(model, column).isdigit()]
        below, above = sum(ours < other for ours, other in pairs), sum(ours > other for ours, other in pairs)
        print(f"- {label} against `{column}`: geometric mean {geometric_mean(ours / other for ours, other in pairs):.3f}, {below} below, {above} above.")

    def check_counts(self, model: Path) -> None:
        found = json.loads(succeed([self.binary, "explain", model, "--json"]).output)
        for key, column in [("valid_interactions", "valid_pairs"), ("indistinguishable_pairs", "indistinguishable_pairs")]:
            if self.figure(model, column) not in ("-", str(found[key])):
                raise SystemExit(f"{model.stem}: {found[key]} {column}, but the reference has {self.figure(model, column)}")

    def pict_rows(self, model: Path) -> str:
        """The size of PICT's 3-way array, which is a locating array too."""
        if not self.options.pict:
            return self.figure(model, "pict_3way_rows")
        sizes = [int(word) for word in model.read_text().split()[2:]]
        values = [(factor, value) for factor, size in enumerate(sizes) for value in range(size)]
        lines = [f"p{factor}: {', '.join(map(str, range(size)))}" for factor, size in enumerate(sizes)]
        words = iter(re.findall(r"[+-]|\d+", model.with_suffix(".constraints").read_text()))
        for _ in range(int(next(words))):
            literals = [(next(words), values[int(next(words))]) for _ in range(int(next(words)))]
            lines.append(" OR ".join(f"[p{factor}] {'=' if sign == '+' else '<>'} {value}" for sign, (factor, value) in literals) + ";")
        with tempfile.NamedTemporaryFile("w") as file:
            file.write("\n".join(lines))
            file.flush()
            try:
                return str(subprocess.run([self.options.pict, file.name, "/o:3"], capture_output=True, timeout=20, check=True).stdout.count(b"\n") - 1)
            except subprocess.TimeoutExpired:
                return "over 20 s"

    def efforts(self) -> None:
        efforts = self.options.efforts
        print_header(["model", "factors", "PICT 3-way", *REFERENCE_COLUMNS.values(), *(name for effort in efforts for name in (effort, "s", "MB"))])
        rows: dict[str, dict[Path, int]] = {effort: {} for effort in efforts}
        for model in self.models:
            self.check_counts(model)
            cells = [model.stem, model.read_text().split()[1], self.pict_rows(model), *(self.figure(model, column) for column in REFERENCE_COLUMNS)]
            for effort in efforts:
                array = self.generate(model, f"--effort={effort}")
                rows[effort][model] = array.rows
                cells += [str(array), f"{array.run.seconds:.2f}", f"{array.run.megabytes:.0f}"]
            print_row(cells)
        print()
        for effort in efforts:
            for column in ("paper_min_rows", "reference_rows"):
                self.compare(f"`{effort}`", rows[effort], column)
        if self.options.chart:
            series = {"plain annealer": {model: int(self.figure(model, "reference_rows")) for model in self.models}} | {f"cla, {effort}": rows[effort] for effort in (efforts[0], efforts[-1])}
            printed = [model for model in self.models if self.figure(model, "paper_min_rows").isdigit()]
            ratios = {name: {model.stem: counts[model] / int(self.figure(model, "paper_min_rows")) for model in printed} for name, counts in series.items()}
            self.options.chart.write_text(chart.dot_plot("Rows, as a share of the paper's best", ratios))

    def covering(self) -> None:
        print_header(["model", "PICT", "covering", "s"])
        rows = {}
        for model in self.models:
            array = self.generate(model, "--covering")
            rows[model] = array.rows
            print_row([model.stem, self.figure(model, "pict_2way_rows"), array, f"{array.run.seconds:.2f}"])
        print()
        self.compare("`--covering`", rows, "pict_2way_rows")

    def paper(self) -> None:
        """`quick` is never the larger, so its time bounds the default method's time to the same size."""
        print_header(["model", "paper", "`--method paper`, best of 10", "s each", "`quick`", "s"])
        rows, row_ratios, time_ratios = {}, [], []
        for model in self.models:
            arrays = [self.generate(model, "--method=paper", f"--seed={seed}") for seed in range(10)]
            rows[model], seconds = min(array.rows for array in arrays), sum(array.run.seconds for array in arrays) / 10
            ours = self.generate(model, "--effort=quick")
            assert ours.rows <= rows[model]
            row_ratios.append(ours.rows / rows[model])
            time_ratios.append(ours.run.seconds / (10 * seconds))
            print_row([model.stem, self.figure(model, "paper_min_rows"), rows[model], f"{seconds:.2f}", ours, f"{ours.run.seconds:.2f}"])
        print()
        self.compare("`--method paper`", rows, "paper_min_rows")
        print(f"- `quick` against those 10 runs: {geometric_mean(row_ratios):.3f} of the rows, in {geometric_mean(time_ratios):.3f} of the time.")

    def exact(self) -> None:
        print_header(["model", "rows", "lower bound", "s"])
        for model in self.models:
            array = self.generate(model, "--method=exact", f"--time-limit={self.options.time_limit}")
            print_row([model.stem, array, array.lower_bound, f"{array.run.seconds:.1f}"])

    def strength3(self) -> None:
        print_header(["model", "array", "rows", "s", "MB"])
        for model in (model for model in self.models if model.stem in self.options.large):
            for label, array in [("t = 3", self.generate(model, t=3))] + [("d = 2", self.generate(model, "-d2", check=False)) for _ in range(model.stem == self.options.large[0])]:
                print_row([model.stem, label, array, f"{array.run.seconds:.1f}", f"{array.run.megabytes:.0f}"])

    def growth(self) -> None:
        print_header(["two-valued factors", "pairs", "`quick` rows", "s", "MB"])
        with tempfile.TemporaryDirectory() as scratch:
            for factors in (20, 200, 2000):
                model = Path(scratch, "wide.model")
                model.write_text(f"2 {factors} " + "2 " * factors)
                array = self.generate(model, "--effort=quick")
                print_row([factors, 2 * factors * (factors - 1), array, f"{array.run.seconds:.2f}", f"{array.run.megabytes:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=["efforts", "covering"])
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=EFFORTS)
    parser.add_argument("--only", nargs="+", help="names of models")
    parser.add_argument("--large", nargs="+", default=["spins", "bugzilla"], help="the models for t = 3; the first is for d = 2 too")
    parser.add_argument("--time-limit", default="20s", help="for each proof")
    parser.add_argument("--checker", type=Path, help="check_array.py; by default in ../tools beside the folder")
    parser.add_argument("--binary", type=Path, help="the cargo-cla to measure; by default an optimised one is built")
    parser.add_argument("--pict", type=Path, help="a PICT binary, to measure its 3-way arrays")
    parser.add_argument("--chart", type=Path, help="an SVG file to write")
    options = parser.parse_args()
    folder = options.folder.resolve()
    options.checker = options.checker.resolve() if options.checker else next(folder.parent.glob("tools/check_array.py"), None)
    if not options.checker:
        print("no independent checker was found, so only cargo-cla has checked these arrays", file=sys.stderr)
    models = [model for model in sorted(folder.glob("*.model")) if not options.only or model.stem in options.only]
    if not models:
        parser.error(f"no *.model file in {folder}")
    bench = Bench(options.binary.resolve() if options.binary else cargo_cla(), options, models, reference(folder))
    for table in options.tables:
        getattr(bench, table)()
        print()


if __name__ == "__main__":
    main()
