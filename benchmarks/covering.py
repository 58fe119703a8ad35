#!/usr/bin/env python3
"""Covering arrays of strength 3 or more, beside the folder's covering3.tsv and, if given, another generator."""

import argparse
import csv
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Measured, cargo_cla, geometric_mean, print_header, print_row, succeed

PUBLISHED = {"acts": "ACTS", "fastca_100s": "FastCA, 100 s", "fastca_1000s": "1,000 s"}


def generate(options: argparse.Namespace, model: Path, effort: str) -> tuple[int, Measured]:
    run = succeed([options.binary, "generate", model, f"-t{options.t}", "--covering", f"--effort={effort}"])
    if options.checker:
        with tempfile.NamedTemporaryFile("w") as array:
            array.write(run.output)
            array.flush()
            succeed([sys.executable, options.checker, model, array.name, f"-t{options.t}", "--covering"])
    return run.output.count("\n") - 1, run


def sizes(options: argparse.Namespace, published: dict[str, dict[str, str]]) -> None:
    columns = PUBLISHED if options.t == 3 else {}
    print_header(["model", *columns.values(), *(name for effort in options.efforts for name in (f"`{effort}`", "s")), "MB"])
    rows: dict[str, dict[str, int]] = {effort: {} for effort in options.efforts}
    for name in options.only:
        cells, megabytes = [name, *(published[name][column] for column in columns)], 0.0
        for effort in options.efforts:
            rows[effort][name], run = generate(options, options.folder / f"{name}.model", effort)
            cells += [str(rows[effort][name]), f"{run.seconds:.1f}"]
            megabytes = max(megabytes, run.megabytes)
        print_row([*cells, f"{megabytes:.0f}"])
    for effort in options.efforts:
        for column in columns:
            ratios = [count / int(published[name][column]) for name, count in rows[effort].items()]
            print(f"- `{effort}` against `{column}`: geometric mean {geometric_mean(ratios):.3f}, at most {max(ratios):.3f}.")


def race(options: argparse.Namespace) -> None:
    """Times the peer to the size of our first effort. It prints `seconds rows` each time that it improves."""
    print_header(["model", "rows", "our s", "peer's s", "ratio", f"peer's rows in {options.seconds} s"])
    for name in options.only:
        model = options.folder / f"{name}.model"
        rows, run = generate(options, model, options.efforts[0])
        with tempfile.NamedTemporaryFile("w") as copy:
            copy.write(" ".join([str(options.t), *model.read_text().split()[1:]]))
            copy.flush()
            places = {"model": copy.name, "constraints": model.with_suffix(".constraints"), "seconds": options.seconds}
            command = [word.format(**places) for word in shlex.split(options.peer)]
            try:
                output = subprocess.run(command, capture_output=True, timeout=2 * options.seconds).stdout
            except subprocess.TimeoutExpired as late:
                output = late.stdout or b""
        steps = [(float(time), int(size)) for time, size in re.findall(r"(?m)^([\d.]+)\t(\d+)\t", output.decode())]
        reached = next((time for time, size in steps if size <= rows), None)
        times = [f"{reached:.1f}", f"{run.seconds / reached:.3f}"] if reached else [f"over {options.seconds}", f"under {run.seconds / options.seconds:.3f}"]
        print_row([name, rows, f"{run.seconds:.2f}", *times, steps[-1][1] if steps else "none"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("-t", type=int, default=3)
    parser.add_argument("--efforts", nargs="+", default=["quick", "normal", "thorough"])
    parser.add_argument("--only", nargs="+", help="names of models")
    parser.add_argument("--checker", type=Path, help="a script that judges each array independently")
    parser.add_argument("--binary", type=Path, help="the cargo-cla to measure; by default an optimised one is built")
    parser.add_argument("--peer", help="a command with {model}, {constraints} and {seconds}, to race in place of the table of sizes")
    parser.add_argument("--seconds", type=int, default=60, help="the peer's time for each model")
    options = parser.parse_args()
    published = {row["model"]: row for row in csv.DictReader((options.folder / "covering3.tsv").read_text().splitlines(), delimiter="\t")}
    options.only, options.binary = options.only or list(published), options.binary or cargo_cla()
    if options.peer:
        race(options)
    else:
        sizes(options, published)


if __name__ == "__main__":
    main()
