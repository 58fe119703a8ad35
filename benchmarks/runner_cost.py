#!/usr/bin/env python3
"""What the runner adds to a green run, and what a red run costs, under cargo test and nextest."""

import json
import re
import statistics
import tempfile
from pathlib import Path

from common import CLA_RUNNER, measure, print_header, print_row, succeed, write_crate

ARGUMENTS = "a: bool, b: bool, c: bool, d: bool, " + ", ".join(f"#[values(0..3)] {name}: u8" for name in "efgh")
SOURCE = f"""#![allow(unused)]
#[cla_runner::cla_test]
fn empty({ARGUMENTS}) {{}}

#[cla_runner::cla_test]
fn wide({ARGUMENTS}, #[values(0..10)] i: u8, #[values(0..10)] j: u8) {{}}

#[cla_runner::cla_test]
fn slow({ARGUMENTS}) {{
    let mut log = std::fs::File::options().create(true).append(true).open("runs").unwrap();
    std::io::Write::write_all(&mut log, b".").unwrap();
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert!(!(std::env::var_os("BROKEN").is_some() && b && f == 1));
}}
"""
HARNESSES = {
    "cargo test": ["cargo", "test", "--test", "matrix", "--", "--test-threads=4"],
    "nextest": ["cargo", "nextest", "run", "--test", "matrix", "--no-fail-fast", "--test-threads=4"],
}


def test_binary(crate: Path, name: str) -> Path:
    return crate / re.findall(r"\((target/.*)\)", succeed(["cargo", "test", "--no-run", "--test", name], crate).errors)[0]


def green_overhead(crate: Path) -> None:
    """Runs the test binary as each harness does, so that the harness's own time is no noise."""
    rows = re.findall(r"(.*): test", succeed([test_binary(crate, "matrix"), "--list", "empty::"], crate).output)
    tests = [f"plain_{at}" for at in range(len(rows))]
    source = "".join(f"#[test] fn {name}() {{}}\n" for name in tests)
    (crate / "tests/plain.rs").write_text(source)
    (crate / "tests/matrix.rs").write_text(SOURCE + source)
    without, beside = test_binary(crate, "plain"), test_binary(crate, "matrix")

    def together(program: Path, names: list[str], _run: int) -> float:
        return succeed([program, names[0][:5], "--test-threads=1"], crate).seconds

    def apart(program: Path, names: list[str], run: int) -> float:
        return sum(succeed([program, "--exact", name, "--nocapture"], crate, {"NEXTEST_RUN_ID": str(run)}).seconds for name in names)

    print_header(["green rows run as by", "a plain test (ms)", "a row adds (ms)", "of which, loading a larger binary"])
    for harness, run_all in [("cargo test", together), ("nextest", apart)]:
        # The three are run in turn, so the machine's drift cancels in their differences.
        rounds = [(run_all(without, tests, run), run_all(beside, tests, run), run_all(beside, rows, run)) for run in range(300)]
        figures = zip(*((plain, row - plain, loaded - plain) for plain, loaded, row in rounds))
        print_row([harness, *(f"{1000 * statistics.median(times) / len(rows):.2f}" for times in figures)])


def explored_overhead(crate: Path) -> None:
    binary = test_binary(crate, "matrix")
    seconds = statistics.median(succeed([binary, "wide::", "--test-threads=1"], crate, {"CLA_EXPLORE": "all"}).seconds for _ in range(3))
    explored = json.loads(next(crate.glob("target/cla/*wide.json")).read_text())["explored"]
    print(f"Exploring {explored} empty configurations on one thread takes {1e6 * seconds / explored:.0f} µs for each.")


def red_against_green(crate: Path) -> None:
    print_header(["200 ms rows, 4 at once", "green (s)", "red (s)", "ratio", "rows + failing + extra", "bodies run"])
    for harness, command in HARNESSES.items():
        green = succeed([*command, "slow::"], crate).seconds
        (crate / "runs").unlink()
        red = measure([*command, "slow::"], crate, {"BROKEN": "1", "RUST_BACKTRACE": "0"}).seconds
        report = json.loads(next(crate.glob("target/cla/*slow.json")).read_text())
        assert report["verdict"] == "located", report
        parts = f"{report['rows']} + {len(report['failed_rows'])} + {report['extra_runs']}"
        print_row([harness, f"{green:.1f}", f"{red:.1f}", f"{red / green:.1f}", parts, len((crate / "runs").read_text())])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        crate = write_crate(Path(scratch), CLA_RUNNER, SOURCE)
        green_overhead(crate)
        print()
        explored_overhead(crate)
        print()
        red_against_green(crate)


if __name__ == "__main__":
    main()
