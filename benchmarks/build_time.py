#!/usr/bin/env python3
"""What #[cla_test] costs at build time, in an unoptimised build, beside rstest.

usage: build_time.py [X.model ...]     (CASA models, to time their expansion too)
"""

import re
import statistics
import sys
import tempfile
from pathlib import Path

from common import CLA_RUNNER, Measured, print_header, print_row, succeed, write_crate

EIGHT = [2, 2, 2, 2, 3, 3, 3, 3]
USES_SYN = 'clap_derive = "4"'
BUILD = ["cargo", "test", "--no-run", "--test", "matrix"]


def function(attribute: str, sizes: list[int], constraints: list[str]) -> str:
    arguments = ", ".join(f"#[values({', '.join(map(str, range(size)))})] p{at}: u32" for at, size in enumerate(sizes))
    total = " + ".join(f"p{at}" for at in range(len(sizes)))
    return f"{attribute}\n" + "".join(f"#[constraint({own})]\n" for own in constraints) + f"fn matrix({arguments}) {{ assert!({total} < 1000); }}\n"


def casa(path: Path) -> tuple[list[int], list[str]]:
    sizes = [int(word) for word in path.read_text().split()[2:]]
    values = [(factor, value) for factor, size in enumerate(sizes) for value in range(size)]
    words = iter(re.findall(r"[+-]|\d+", path.with_suffix(".constraints").read_text()))
    constraints = []
    for _ in range(int(next(words))):
        literals = [(next(words), values[int(next(words))]) for _ in range(int(next(words)))]
        constraints.append(" || ".join(f"p{factor} {'==' if sign == '+' else '!='} {value}" for sign, (factor, value) in literals))
    return sizes, constraints


def rebuild(crate: Path, source: str, edit: int) -> float:
    """The time to build again after an edit to the test's body."""
    (crate / "tests/matrix.rs").write_text(source.replace("< 1000", f"< {1001 + edit}"))
    return succeed(BUILD, crate).seconds


def cold_builds(crates: list[Path]) -> list[tuple[float, float]]:
    """Each crate's median wall and CPU time. They are built in turn, so that drift is alike for all."""

    def build(crate: Path) -> Measured:
        succeed(["cargo", "clean"], crate)
        return succeed(BUILD, crate)

    rounds = [[build(crate) for crate in crates] for _ in range(5)]
    return [(statistics.median(own.seconds for own in builds), statistics.median(own.cpu_seconds for own in builds)) for builds in zip(*rounds)]


def count_tests(crate: Path) -> int:
    return succeed(["cargo", "test", "--test", "matrix", "--", "--list"], crate).output.count(": test")


def expansion(crate: Path, source: str) -> float:
    """The compiler's own figure for expanding all the crate's macros. Its flag is unstable."""
    times = []
    for edit in range(5):
        (crate / "tests/matrix.rs").write_text(source + "\n" * edit)
        passes = succeed(["cargo", "rustc", "--test", "matrix", "--", "-Ztime-passes"], crate, {"RUSTC_BOOTSTRAP": "matrix"}).errors
        times += [float(seconds) for seconds in re.findall(r"time:\s+([\d.]+);.*\smacro_expand_crate", passes)]
    return statistics.median(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sources = [function(attribute, EIGHT, []) for attribute in ["#[rstest::rstest]", "#[cla_runner::cla_test]"]]
        crates = [write_crate(Path(scratch, name), dependency, source) for name, dependency, source in zip("ab", ['rstest = "0"', CLA_RUNNER], sources)]
        crate = crates[1]
        figures = []
        print_header(["macro", "tests", "cold build (s)", "its CPU (s)", "rebuild (s)"])
        for name, own, source, (cold, cpu) in zip(["rstest", "cla_test"], crates, sources, cold_builds(crates)):
            warm = statistics.median(rebuild(own, source, edit) for edit in range(5))
            figures.append((cold, cpu, warm))
            print_row([name, count_tests(own), f"{cold:.1f}", f"{cpu:.1f}", f"{warm:.2f}"])
        print_row(["ratio", "", *(f"{ours / theirs:.2f}" for theirs, ours in zip(*figures))])

        without = write_crate(Path(scratch, "c"), USES_SYN, "#[test] fn plain() {}")
        beside = write_crate(Path(scratch, "d"), f"{USES_SYN}\n{CLA_RUNNER}", sources[1])
        (_, before), (_, after) = cold_builds([without, beside])
        print(f"\nWhere syn is built already, the test adds {after - before:.1f} s of CPU to {before:.1f} s.\n")
        print_header(["model", "rows", "expansion (ms)"])
        for name, (sizes, constraints) in [("8 factors", (EIGHT, [])), *((Path(path).stem, casa(Path(path))) for path in sys.argv[1:])]:
            seconds = expansion(crate, function("#[cla_runner::cla_test]", sizes, constraints))
            print_row([name, count_tests(crate), round(1000 * seconds)])


if __name__ == "__main__":
    main()
