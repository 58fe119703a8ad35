#!/usr/bin/env python3
"""`cargo cla features` beside `cargo hack --feature-powerset --depth 2`, each from a cold build.

usage: features.py CRATE-FOLDER[=FEATURE,TO,SKIP] ...     (needs cargo-hack)
"""

import json
import re
import sys
import tempfile
from pathlib import Path

from common import cargo_cla, measure, print_header, print_row, succeed


def main() -> None:
    binary, findings = cargo_cla(), []
    print_header(["crate", "features", "cargo-hack builds", "failing", "s", "cla builds", "faults", "s"])
    for argument in sys.argv[1:]:
        name, _, skipped = argument.partition("=")
        folder, skip = Path(name).resolve(), ["--skip", skipped] if skipped else []
        succeed(["cargo", "fetch"], folder)
        with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
            hack = measure(["cargo", "hack", "check", "--feature-powerset", "--depth=2", "--keep-going", *skip], folder, {"CARGO_TARGET_DIR": theirs})
            cla = measure([binary, "features", "--json", *skip], folder, {"CARGO_TARGET_DIR": ours})
        if cla.code > 1:
            raise SystemExit(cla.errors)
        report = json.loads(cla.output)
        failing = re.search(r"failed to run (\d+) commands", hack.errors)
        builds = f"{report['rows']} + {report['extra_runs']}"
        hack_cells = [hack.errors.count("info: running `"), failing[1] if failing else 0, f"{hack.seconds:.0f}"]
        print_row([folder.name, len(report["runs"][0]["values"]), *hack_cells, builds, len(report["faults"]), f"{cla.seconds:.0f}"])
        findings += [f"{folder.name}: {report['verdict']}", *(f"  {fault['interaction']} {fault.get('error')!r}" for fault in report["faults"])]
    print("\n" + "\n".join(findings))


if __name__ == "__main__":
    main()
