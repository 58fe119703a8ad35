#!/usr/bin/env python3
"""Writes wide tests with planted bugs, in the form of those in wide/.

usage: plant_wide.py FOLDER [--seed 0]

The shapes are those of the real bugs there. Another seed gives other factors and other bugs.
"""

import argparse
import json
import random
from dataclasses import dataclass
from pathlib import Path

DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


@dataclass
class Shape:
    about: str
    sizes: dict[str, int]
    assertions: list[list[str]]
    """For each assertion, the conditions that trip it, in a syntax that Rust and Python nearly share."""
    milliseconds: int = 0


class Planter:
    def __init__(self, rng: random.Random, options: int, inputs: int) -> None:
        self.rng = rng
        self.sizes = {f"option_{at:02}": rng.choice([2, 2, 2, 3, 3, 4]) for at in range(options)}
        self.unused = rng.sample(list(self.sizes), options)
        self.inputs = rng.sample(range(inputs), inputs)
        self.sizes["input"] = inputs

    def some_inputs(self, count: int) -> str:
        return "(" + " || ".join(f"input == {self.inputs.pop()}" for _ in range(count)) + ")"

    def option(self) -> str:
        name = self.unused.pop()
        return f"{name} == {self.rng.randrange(1, self.sizes[name])}"

    def plain(self, options: int, inputs: int = 0) -> str:
        return " && ".join([self.option() for _ in range(options)] + [self.some_inputs(inputs)] * (inputs > 0))

    def irregular(self, inputs: int) -> str:
        """As when several options add up to a width that overflows."""
        terms = [(self.rng.randint(2, 7), self.unused.pop()) for _ in range(5)]
        most = sum(weight * (self.sizes[name] - 1) for weight, name in terms)
        total = " + ".join(f"{weight} * {name}" for weight, name in terms)
        return f"{total} > {most * 2 // 3} && {self.some_inputs(inputs)}"


def shapes(rng: random.Random) -> dict[str, Shape]:
    a, b, c, d, e = (Planter(rng, *size) for size in [(30, 12), (50, 14), (20, 4), (16, 6), (60, 3)])
    return {
        "main_and_tail": Shape("One assertion catches a common plain bug and two rarer irregular ones.", a.sizes,
                               [[a.plain(1, 4), a.irregular(2), a.irregular(1)]]),
        "six_bugs": Shape("Six bugs at three assertions; one is irregular.", b.sizes,
                          [[b.plain(1, 1), b.plain(2, 2)], [b.plain(1, 2), b.irregular(2), b.plain(1, 1)], [b.plain(2, 3)]]),
        "slow_pair": Shape("One pair fails, and each run takes two seconds.", c.sizes, [[c.plain(2)]], 2000),
        "slow_three": Shape("Three bugs at two assertions, and each run takes most of a second.", d.sizes,
                            [[d.plain(1, 1), d.plain(2)], [d.plain(1, 2)]], 800),
        "one_value": Shape("One value of one option among sixty fails.", e.sizes, [[e.plain(1)]]),
    }


def source(shape: Shape) -> str:
    factors = "".join(f"    #[values(0..{size})] {name}: usize,\n" for name, size in shape.sizes.items())
    body = f"    std::thread::sleep(std::time::Duration::from_millis({shape.milliseconds}));\n" * (shape.milliseconds > 0)
    for at, conditions in enumerate(shape.assertions):
        body += f'    assert!(!({" || ".join(conditions)}), "property {"ABC"[at]} is broken");\n'
    return f"// {shape.about}\n#![allow(unused)]\n\n#[cla_runner::cla_test(t = 2)]\nfn holds(\n{factors}) {{\n{body}}}\n"


def record(shape: Shape, rng: random.Random) -> dict[str, object]:
    checks = [compile(" or ".join(c).replace("&&", "and").replace("||", "or"), "", "eval") for c in shape.assertions]
    samples = []
    for _ in range(8000):
        row = {name: rng.randrange(size) for name, size in shape.sizes.items()}
        outcome = next((at + 1 for at, check in enumerate(checks) if eval(check, {}, row)), 0)
        samples.append(["".join(DIGITS[value] for value in row.values()), outcome])
    factors = {name: [str(value) for value in range(size)] for name, size in shape.sizes.items()}
    return {"dependencies": "", "factors": factors, "samples": samples}


def plant(folder: Path, seed: int) -> None:
    rng = random.Random(seed)
    folder.mkdir(parents=True, exist_ok=True)
    for name, shape in shapes(rng).items():
        (folder / f"{name}.rs").write_text(source(shape))
        (folder / f"{name}.json").write_text(json.dumps(record(shape, rng)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    plant(options.folder, options.seed)


if __name__ == "__main__":
    main()
