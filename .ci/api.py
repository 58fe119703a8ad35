#!/usr/bin/env python3
"""Exits 1 if something in a crate's released API is gone or changed.

usage: api.py RELEASED.json CURRENT.json     (both from the same rustdoc, with --output-format json)

Each public item becomes a line: its path, signature and bounds. Fields, variants, methods and trait
impls, auto traits too, have lines of their own. A type that users can build or match exhaustively
lists its members in its own line, so that an addition to it counts as a change.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Item = dict[str, Any]
# These say where an item is, or are listed by themselves.
LEFT_OUT = {"id", "impls", "items", "implementations", "variants", "fields", "has_body", "provided_trait_methods", "is_synthetic", "value", "expr"}


class Api:
    def __init__(self, path: Path) -> None:
        crate = json.loads(path.read_text())
        self.items: dict[str, Item] = crate["index"]
        self.root = self.items[str(crate["root"])]

    def plain(self, value: Any) -> Any:
        """A signature, less what no caller sees: ids, the names of arguments, and how a type was imported."""
        if isinstance(value, list):
            return [self.plain(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "is_c_variadic" in value:
            value = value | {"inputs": [[name == "self", kind] for name, kind in value["inputs"]]}
        if "path" in value:
            value = value | {"path": value["path"].split("::")[-1]}
        return {key: self.plain(item) for key, item in value.items() if key not in LEFT_OUT}

    def found(self, ids: list[int | None]) -> list[Item]:
        return [self.items[str(item_id)] for item_id in ids if str(item_id) in self.items]

    def lines(self, item: Item, path: str) -> Iterator[str]:
        [(kind, inner)] = item["inner"].items()
        if kind == "use":
            targets = self.found([inner["id"]])
            yield from self.lines(targets[0], path) if targets else [f"{path} is re-exported"]
        elif kind == "impl":
            if inner["trait"] is None:
                yield from self.members(inner["items"], path)
            elif inner["blanket_impl"] is None:
                yield f"{path} implements {json.dumps(self.plain(inner))}"
        elif kind in ("struct", "enum", "variant"):
            yield from self.type_lines(item, inner, path)
        else:
            yield f"{path} is {kind} {json.dumps(self.plain(inner))}"
            if kind in ("module", "trait"):
                yield from self.members(inner["items"], path)

    def members(self, ids: list[int | None], path: str) -> Iterator[str]:
        for member in self.found(ids):
            yield from self.lines(member, f"{path}::{member['name'] or member['inner']['use']['name']}")

    def type_lines(self, item: Item, inner: Item, path: str) -> Iterator[str]:
        shape = next(iter(inner["kind"].values())) if isinstance(inner.get("kind"), dict) else {}
        ids = shape if isinstance(shape, list) else inner.get("variants", shape.get("fields", []))
        has_private = None in ids or isinstance(shape, dict) and shape.get("has_stripped_fields")
        yield f"{path} is a type {json.dumps(self.plain(inner.get('generics')))}"
        if not has_private and "non_exhaustive" not in json.dumps(item["attrs"]):
            yield f"{path} has exactly {[member['name'] for member in self.found(ids)]}"
        yield from self.members(ids, path)
        for block in self.found(inner.get("impls", [])):
            yield from self.lines(block, path)


def main() -> None:
    released, current = (set(api.lines(api.root, api.root["name"])) for api in map(Api, map(Path, sys.argv[1:3])))
    for line in sorted(released - current):
        print(f"no longer true: {line}")
    print(f"{len(released & current)} of {len(released)} facts about the released API hold")
    sys.exit(0 if released <= current else 1)


if __name__ == "__main__":
    main()
