#!/usr/bin/env python3
"""What `cargo cla test` costs on a green suite, against running the same tests directly for each row."""

import json
import re
import statistics
import tempfile
from pathlib import Path

from common import CLA_RUNNER, cargo_cla, print_header, print_row, succeed, write_crate

HELPER = """#[cla_runner::factors]
fn options() -> [u32; 6] {
    [values!(a: 0, 1), values!(b: 0, 1), values!(c: 0, 1), values!(d: 0..3), values!(e: 0..3), values!(f: 0..3)]
}

fn work(micros: u64) {
    let (start, sum) = (std::time::Instant::now(), options().iter().sum::<u32>());
    while start.elapsed().as_micros() < micros.into() {}
    assert!(sum < 10);
}
"""


def main() -> None:
    binary = cargo_cla()
    print_header(["tests", "each (ms)", "rows", "`cargo cla test` (s)", "the binary, for each row (s)", "ratio", "`cargo test`, for each row (s)", "ratio"])
    with tempfile.TemporaryDirectory() as scratch:
        crate = write_crate(Path(scratch), CLA_RUNNER, "")
        for count, micros in [(100, 0), (100, 1000), (1000, 0), (1000, 1000)]:
            tests = "".join(f"#[test] fn test_{at}() {{ work({micros}) }}\n" for at in range(count))
            (crate / "tests/matrix.rs").write_text(HELPER + tests)
            built = succeed(["cargo", "test", "--no-run", "--test", "matrix"], crate).errors
            executable = crate / re.findall(r"\((target/.*)\)", built)[0]
            ours: list[str | Path] = [binary, "test", "--test", "matrix", "--json"]
            runs = json.loads(succeed(ours, crate).output)["runs"]
            rows = [",".join(f"{name}={value}" for name, value in run["values"].items()) for run in runs]

            def for_each_row(command: list[str | Path]) -> float:
                return sum(succeed(command, crate, {"CLA_ROW": row}).seconds for row in rows)

            rounds = [(succeed(ours, crate).seconds, for_each_row([executable]), for_each_row(["cargo", "test", "--test", "matrix"])) for _ in range(5)]
            ours, direct, by_cargo = (statistics.median(times) for times in zip(*rounds))
            print_row([count, micros // 1000, len(rows), f"{ours:.2f}", f"{direct:.2f}", f"{ours / direct:.2f}", f"{by_cargo:.2f}", f"{ours / by_cargo:.2f}"])


if __name__ == "__main__":
    main()
