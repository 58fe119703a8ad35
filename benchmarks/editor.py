"""What a key costs in the body of a test, under rust-analyzer. usage: editor.py [RUST_ANALYZER]"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import CLA_RUNNER, print_header, print_row, write_crate

KEYS = 9


def source(attribute: str, factors: int, values: int, typed: str) -> str:
    listed = ", ".join(map(str, range(values)))
    value = f"values!({listed})" if "cla_test" in attribute else f"[{listed}][0]"
    lets = "".join(f"    let f{at}: u32 = {value};\n" for at in range(factors))
    return f"{attribute}\nfn test() {{\n{lets}    let typed{typed} = f0;\n}}\n"


class Editor:
    def __init__(self, program: str, folder: Path) -> None:
        self.process = subprocess.Popen([program], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        options = {"checkOnSave": False, "cachePriming": {"enable": False}}
        capabilities = {"experimental": {"serverStatusNotification": True}}
        self.ask("initialize", {"rootUri": folder.as_uri(), "capabilities": capabilities, "initializationOptions": options})
        self.send({"method": "initialized", "params": {}})
        while not self.receive().get("params", {}).get("quiescent"):
            pass

    def send(self, message: dict[str, Any]) -> None:
        text = json.dumps({"jsonrpc": "2.0"} | message).encode()
        assert self.process.stdin
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(text), text))
        self.process.stdin.flush()

    def receive(self) -> dict[str, Any]:
        assert self.process.stdout
        length = int(self.process.stdout.readline().split()[1])
        return json.loads(self.process.stdout.read(length + 2))

    def ask(self, method: str, params: dict[str, Any]) -> Any:
        """Asks again while the server cancels the request."""
        while True:
            self.send({"id": 1, "method": method, "params": params})
            while "method" in (answer := self.receive()):
                pass
            if "error" not in answer:
                return answer["result"]


def main() -> None:
    tests = [("#[test]", 20, 4), ("#[cla_runner::cla_test]", 20, 4)]
    tests += [("#[cla_runner::cla_test(t = 3)]", factors, values) for factors, values in [(10, 3), (20, 4)]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_crate(Path(scratch), CLA_RUNNER, "")
        editor = Editor(sys.argv[1] if len(sys.argv) > 1 else "rust-analyzer", folder)
        uri = (folder / "tests/matrix.rs").as_uri()
        editor.send({"method": "textDocument/didOpen", "params": {"textDocument": {"uri": uri, "languageId": "rust", "version": 0, "text": ""}}})
        print_header(["test", "factors", "first hover, s", "after each key, s"])
        for number, (attribute, factors, values) in enumerate(tests):
            seconds = []
            for key in range(KEYS + 1):
                start = time.perf_counter()
                document = {"uri": uri, "version": 1 + number * (KEYS + 1) + key}
                changes = [{"text": source(attribute, factors, values, "x" * key)}]
                editor.send({"method": "textDocument/didChange", "params": {"textDocument": document, "contentChanges": changes}})
                hover = editor.ask("textDocument/hover", {"textDocument": {"uri": uri}, "position": {"line": factors + 2, "character": 9}})
                seconds.append(time.perf_counter() - start)
                assert f"typed{'x' * key}: u32" in json.dumps(hover), hover
            print_row([f"`{attribute}`", f"{factors} of {values} values", f"{seconds[0]:.2f}", f"{statistics.median(seconds[1:]):.3f}"])
        editor.process.kill()


if __name__ == "__main__":
    main()
