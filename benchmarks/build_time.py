#!/usr/bin/env python3
"""What #[cla_test] costs at build time, in an unoptimised build, beside rstest.

usage: build_time.py [X.model ...]     (CASA models, to time their expansion too)

The route by git builds the last commit.
"""

import re
import statistics
import sys
import tempfile
from pathlib import Path

from common import CLA_RUNNER, ROOT, Measured, print_header, print_row, succeed, write_crate

EIGHT = [2, 2, 2, 2, 3, 3, 3, 3]
USES_SYN = 'clap_derive = "4"'
BUILD = ["cargo", "test", "--no-run", "--test", "matrix"]


def function(attribute: str, sizes: list[int], constraints: list[str]) -> str:
    arguments = ", ".join(f"#[values({', '.join(map(str, range(size)))})] p{at}: u32" for at, size in enumerate(sizes))
    total = " + ".join(f"p{at}" for at in range(len(sizes)))
    return f"{attribute}\n" + "".join(f"#[constraint({text})]\n" for text in constraints) + f"fn matrix({arguments}) {{ assert!({total} < 1000); }}\n"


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
    return [(statistics.median(build.seconds for build in builds), statistics.median(build.cpu_seconds for build in builds)) for builds in zip(*rounds)]


def added_cpu(crate: Path) -> float:
    """The time to build all that depending on cla-runner adds, but for syn and what that needs."""
    packages = ["user", "cla-runner", "cla-macros", "cla-expansion", "cla-runtime", "cla-core", "batsat", "bit-vec", "once_cell"]
    times = []
    for _ in range(3):
        succeed(["cargo", "clean", *(f"--package={name}" for name in packages)], crate)
        times.append(succeed(BUILD, crate).cpu_seconds)
    return statistics.median(times)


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
        ours = function("#[cla_runner::cla_test]", EIGHT, [])
        # Cargo builds a dependency by path incrementally, which is slower from cold. By git, it is built as rstest is.
        by_git = f"cla-runner.git = '{ROOT.as_uri()}'"
        routes = [("rstest", 'rstest = "0"', function("#[rstest::rstest]", EIGHT, [])), ("cla, by git", by_git, ours), ("cla, by path", CLA_RUNNER, ours)]
        crates = [write_crate(Path(scratch, f"route-{at}"), dependency, source) for at, (_, dependency, source) in enumerate(routes)]
        colds = cold_builds(crates)
        rebuilds = [statistics.median(rebuild(crate, source, edit) for edit in range(5)) for crate, (_, _, source) in zip(crates, routes)]
        print_header(["macro", "tests", "cold build (s)", "ratio", "its CPU (s)", "rebuild (s)", "ratio"])
        for (name, _, _), crate, (cold, cpu), warm in zip(routes, crates, colds, rebuilds):
            print_row([name, count_tests(crate), f"{cold:.1f}", f"{cold / colds[0][0]:.2f}", f"{cpu:.1f}", f"{warm:.2f}", f"{warm / rebuilds[0]:.2f}"])

        beside = write_crate(Path(scratch, "beside"), f"{USES_SYN}\n{by_git}", ours)
        succeed(BUILD, beside)
        print(f"\nWhere syn is built already, the test adds {added_cpu(beside):.1f} s of CPU.\n")
        print_header(["model", "rows", "expansion (ms)"])
        for name, (sizes, constraints) in [("8 factors", (EIGHT, [])), *((Path(path).stem, casa(Path(path))) for path in sys.argv[1:])]:
            seconds = expansion(crate, function("#[cla_runner::cla_test]", sizes, constraints))
            print_row([name, count_tests(crate), round(1000 * seconds)])


if __name__ == "__main__":
    main()
