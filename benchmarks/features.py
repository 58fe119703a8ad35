#!/usr/bin/env python3
"""`cargo cla features`, alone and with `--jobs 2`, beside `cargo hack --feature-powerset --depth 2`, each from a cold build.

usage: features.py CRATE-FOLDER[=FEATURE,TO,SKIP] ...     (needs cargo-hack)
"""

import json
import re
import sys
import tempfile
from pathlib import Path

from common import Measured, cargo_cla, measure, print_header, print_row, succeed


def from_cold(command: list[str | Path], folder: Path) -> tuple[Measured, list[str]]:
    """The run, and the cells for its seconds and for the megabytes that it leaves."""
    with tempfile.TemporaryDirectory() as target:
        run = measure(command, folder, {"CARGO_TARGET_DIR": target})
        sizes = {path.stat().st_ino: path.stat().st_size for path in Path(target).rglob("*") if path.is_file()}
    return run, [f"{run.seconds:.0f}", f"{sum(sizes.values()) / 1e6:.0f}"]


def main() -> None:
    binary, findings = cargo_cla(), []
    print_header(["crate", "features", "cargo-hack builds", "failing", "s", "MB", "cla builds", "faults", "s", "MB", "`--jobs 2` builds", "s", "MB"])
    for argument in sys.argv[1:]:
        name, _, skipped = argument.partition("=")
        folder, skip = Path(name).resolve(), ["--skip", skipped] if skipped else []
        succeed(["cargo", "fetch"], folder)
        hack, hack_costs = from_cold(["cargo", "hack", "check", "--feature-powerset", "--depth=2", "--keep-going", *skip], folder)
        cla, costs = from_cold([binary, "features", "--json", *skip], folder)
        jobs, jobs_costs = from_cold([binary, "features", "--json", "--jobs=2", *skip], folder)
        if cla.code > 1:
            raise SystemExit(cla.errors)
        report = json.loads(cla.output)
        failing = re.search(r"failed to run (\d+) commands", hack.errors)
        builds = [f"{result['rows']} + {result['extra_runs']}" for result in (report, json.loads(jobs.output))]
        hack_cells = [hack.errors.count("info: running `"), failing[1] if failing else 0, *hack_costs]
        print_row([folder.name, len(report["runs"][0]["values"]), *hack_cells, builds[0], len(report["faults"]), *costs, builds[1], *jobs_costs])
        findings += [f"{folder.name}: {report['verdict']}", *(f"  {fault['interaction']} {fault.get('error')!r}" for fault in report["faults"])]
    print("\n" + "\n".join(findings))


if __name__ == "__main__":
    main()
