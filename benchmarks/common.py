"""What the benchmark scripts share: the models, the binary, and measuring a process."""

import csv
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Measured:
    code: int
    output: str
    errors: str
    seconds: float
    megabytes: float
    cpu_seconds: float


def measure(command: Sequence[str | Path], cwd: Path = ROOT, env: dict[str, str] | None = None) -> Measured:
    """Run a command, and take its wall time and peak resident memory."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=cwd, env=os.environ | (env or {}), stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        return Measured(process.returncode, output.read(), errors.read(), seconds, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def succeed(command: Sequence[str | Path], cwd: Path = ROOT, env: dict[str, str] | None = None) -> Measured:
    run = measure(command, cwd, env)
    if run.code != 0:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{run.output}{run.errors}")
    return run


def cargo_cla() -> Path:
    """Build the optimised binary."""
    succeed(["cargo", "build", "--release", "--package", "cargo-cla"])
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "cargo-cla"


def reference(folder: Path) -> dict[str, dict[str, str]]:
    """The rows of the folder's reference.tsv by model, if it has one."""
    path = folder / "reference.tsv"
    lines = path.read_text().splitlines() if path.exists() else []
    return {row["model"]: row for row in csv.DictReader(lines, delimiter="\t")}


def geometric_mean(ratios: Iterable[float]) -> float:
    logs = [math.log(ratio) for ratio in ratios]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(names: Sequence[str]) -> None:
    print_row(names)
    print("|---|" + "--:|" * (len(names) - 1))


def write_crate(folder: Path, dependency: str, source: str) -> Path:
    """A crate with one test file, as a user's: in no workspace, and with no profile overrides."""
    (folder / "src").mkdir(parents=True)
    (folder / "tests").mkdir()
    (folder / "src/lib.rs").write_text("")
    (folder / "tests/matrix.rs").write_text(source)
    (folder / "Cargo.toml").write_text(f'[package]\nname = "user"\nedition = "2024"\n[workspace]\n[dev-dependencies]\n{dependency}\n')
    succeed(["cargo", "fetch"], folder)
    return folder


CLA_RUNNER = f"cla-runner.path = '{ROOT / 'cla-runner'}'"
