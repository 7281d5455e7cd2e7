"""The manual's examples run, in a real shell, and print what their pages show.

A `sh` or `python` block is run, and a `toml` block is added to tlmau.toml. A `text` block straight
after one is its output, where `…` stands for anything. A comment before a block may say
`not run: why`, or `repeated until it matches`. Ports and polling times are replaced.
"""

import os
import re
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.support.ports import ReservedPort
from tests.support.project import ROOT
from tests.support.rig import as_toml, eventually

QUICK = Path(__file__).with_name("quick_tlmau.py")
PORTS = (
    "10330",
    "10331",
    "10332",
    "10380",
    "10443",
    "8081",
    "8082",
    "8090",
    "2775",
    "2121",
    "2776",
)
EXAMPLE = re.compile(
    r"(?:<!-- ([^\n]*) -->\n)?```(sh|python|toml)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S
)
VARYING = re.compile(r"\b[0-9A-Z]{16}\b|\d+-\d\d-\d\d[- ]\d\d:\d\d(:\d\d)?")  # Ids and times.
PATIENCE = 30

# Each tour is one shell, which starts with its first page.
START = "docs/guides/getting-started.md"
TOURS = {
    "readme": ["README.md"],
    "using and running": [
        START,
        "docs/guides/send-from-a-program.md",
        "docs/guides/receive-messages.md",
        "docs/guides/track-a-message.md",
        "docs/reference/command-line.md",
        "docs/guides/run-as-a-service.md",
        "docs/guides/upgrade.md",
        "docs/guides/back-up.md",
        "docs/guides/secure-a-unit.md",
    ],
    "gateways": [START, "docs/guides/serve-other-gateways.md"],
    "providers": [START, "docs/reference/x400.md", "docs/guides/connect-a-provider.md"],
    "carrier": [START, "docs/guides/connect-to-a-carrier.md"],
}


@contextmanager
def process_group(*command, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def quick_tlmau():
    with TemporaryDirectory() as folder:  # A socket's path must be short.
        socket = Path(folder) / "socket"
        with process_group(sys.executable, QUICK, socket) as server:
            assert server.stdout.readline() == "ready\n"
            yield socket


def matches(shown, printed):
    def plain(text):
        return " ".join(VARYING.sub("#", text).split())

    pattern = ".*".join(re.escape(plain(part)) for part in shown.split("…"))
    return re.fullmatch(pattern, plain(printed))


def merge(table, more):
    for key, value in more.items():
        if isinstance(value, dict):
            merge(table.setdefault(key, {}), value)
        else:
            table[key] = table.get(key, []) + value if isinstance(value, list) else value
    return table


class Reader:
    """Follows pages in one bash, in a folder `trial` of what looks like a clone."""

    def __init__(self, clone, socket, stack):
        self.clone, self.folder = clone, clone / "trial"
        self.ports = {
            old: str(stack.enter_context(closing(ReservedPort())).number) for old in PORTS
        }
        self.folder.mkdir()
        (clone / "examples/bank").mkdir(parents=True)
        for file in (ROOT / "examples/bank").iterdir():
            (clone / "examples/bank" / file.name).write_bytes(file.read_bytes())
        self.adapt_file(clone / "examples/bank/tlmau.toml")
        command = clone / "tlmau"
        command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -IS "{QUICK}" "{socket}" "$@"\n')
        command.chmod(0o700)
        environment = {key: value for key, value in os.environ.items() if "TLMAU" not in key}
        environment["PATH"] = f"{clone}:{Path(sys.executable).parent}:{os.environ['PATH']}"
        environment["TLMAU_SERVER"] = self.adapt("127.0.0.1:10330")
        environment["no_proxy"] = "*"
        self.bash = stack.enter_context(process_group("bash", cwd=self.folder, env=environment))

    def adapt(self, text):
        text = re.sub(r'(?<=[:" ])\d{4,5}\b', lambda port: self.ports.get(port[0], port[0]), text)
        text = re.sub(r'(poll_every|retry_after) = "\ds"', r'\1 = "50ms"', text)
        return text.replace("0.0.0.0", "127.0.0.1")

    def adapt_file(self, file):
        file.write_text(self.adapt(file.read_text()))

    def run(self, commands):
        """Return what they print. The first that fails, or takes too long, fails the test."""
        script, out, errors, done = (self.clone / name for name in ("script", "out", "err", "done"))
        for file in (out, errors, done):
            file.unlink(missing_ok=True)
        script.write_text(commands)
        line = f"set -eo pipefail; . '{script}' </dev/null >'{out}' 2>'{errors}'; : >'{done}'"
        print(line, file=self.bash.stdin, flush=True)
        deadline = time.monotonic() + PATIENCE
        while not done.exists():
            running = self.bash.poll() is None and time.monotonic() < deadline
            assert running, f"{commands}\n{out.read_text()}\n{errors.read_text()}"
            time.sleep(0.01)
        return out.read_text()

    def type(self, commands):
        """Run them, and give the unit the moment that a person would before going on."""
        before, init, after = commands.partition("tlmau init\n")
        if init:
            printed = self.run(before + init)
            self.adapt_file(self.folder / "tlmau.toml")
            return printed + self.type(after)
        reloads = "kill -HUP" in commands and self.logged("reloaded")
        starts_the_unit = "2>unit.log" in commands
        if starts_the_unit:
            self.run("rm -f unit.log")
        printed = self.run(commands)
        if starts_the_unit:
            eventually(lambda: self.logged("listening"))
        if "kill -HUP" in commands:
            eventually(lambda: self.logged("reloaded") > reloads)
        return printed

    def logged(self, event):
        return int(self.run(f"""cat unit.log | grep -c '"{event}"' || true"""))

    def follow(self, page):
        for comment, language, code, shown in EXAMPLE.findall((ROOT / page).read_text()):
            if comment.startswith("not run: "):
                continue
            code = self.adapt(code)
            if language == "toml":
                file = self.folder / "tlmau.toml"
                merged = merge(tomllib.loads(file.read_text()), tomllib.loads(code))
                file.write_text(as_toml(merged))
                continue
            if language == "python":
                code = f"python - <<'END'\n{code}END\n"
            deadline = time.monotonic() + (PATIENCE if comment.startswith("repeated") else 0)
            while not matches(self.adapt(shown) or "…", printed := self.type(code)):
                assert time.monotonic() < deadline, f"{page}:\n{code}\n{printed}\nis not\n{shown}"
                time.sleep(0.05)


@pytest.mark.xdist_group("guides")
@pytest.mark.parametrize("tour", TOURS)
def test_the_examples_print_what_their_pages_show(tour, tmp_path, program, quick_tlmau):
    for name in ("bash", "curl", "jq", "openssl"):
        program(name)
    with ExitStack() as stack:
        reader = Reader(tmp_path, quick_tlmau, stack)
        for page in TOURS[tour]:
            reader.follow(page)


def test_an_output_that_differs_is_noticed():
    assert matches("…\n43: Delivery\nat 27-01-31-09:30", "3.4\n43: Delivery\nat 26-12-24-16:40\n")
    assert not matches("…\n43: Delivery\n…", "3.4\n43: Non-Delivery\n")
    assert not matches("ok", "ok\nand more")
