#!/usr/bin/env python3
"""Exits 1 if a key or a value of one JSON file is not in another, which may have more keys.

usage: kept.py RELEASED.json CURRENT.json
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path


def losses(old: object, new: object, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from losses(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for at, (before, after) in enumerate(zip(old, new)):
            yield from losses(before, after, f"{path}[{at}]")
    elif old != new:
        yield f"{path} was {old!r}, and is {new!r}"


def main() -> None:
    released, current = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
    lost = list(losses(released, current, "")) if released else ["the release's file is empty"]
    sys.exit("\n".join(lost) or None)


if __name__ == "__main__":
    main()
