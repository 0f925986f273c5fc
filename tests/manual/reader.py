"""Someone who follows a page from top to bottom, in a folder and on loopback addresses of their own."""

import contextlib
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

from tests.manual.guard import objection
from tests.manual.pages import ROOT
from tests.service.waiting import DEADLINE_S, wait_until

NODE_MODULES = ROOT / "tests" / "javascript" / "node_modules"
INTERPRETERS = {
    "sh": ["bash", "-e", "-o", "pipefail", "-c"],
    "python": [sys.executable, "-c"],
    "js": ["node", "--input-type=module", "--eval"],
}
# An example may have to compile the detector first.
BLOCK_DEADLINE_S = 4 * DEADLINE_S


class Reader(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._network = "127.{}.{}.".format(*random.SystemRandom().choices(range(1, 255), k=2))
        self._background = []
        (folder / "node_modules").symlink_to(NODE_MODULES)
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("RADAR_SERVICE_", "PYTEST_")) and name != "BROWSER" and "DISPLAY" not in name
        }
        self._environment = inherited | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "PYTHONPATH": str(ROOT),
            "PYTHONUNBUFFERED": "1",
            "RADAR_SERVICE_PUBLISH": f"tcp://{self._network}1:5556",
            "RADAR_SERVICE_HOST_IP": f"{self._network}1",
            "RADAR_SERVICE_CARD_IP": f"{self._network}2",
        }

    def follow(self, block):
        """Do what the block says, and return what it printed."""
        assert not objection(block), f"{block.place}: {objection(block)}; mark it <!-- not run: reason -->"
        text = block.text.replace("127.0.0.", self._network)
        if block.marker == "file":
            path = self._folder / block.argument
            assert path.resolve().is_relative_to(self._folder.resolve()), f"{block.place}: name a file in the folder"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            return ""
        example = _Example(block, text, self._folder, self._environment)
        self.callback(example.stop)
        if block.marker == "background":
            self._background.append(example)
            self._wait(lambda: example.output or example.errors or example.has_ended)
        elif block.marker == "endless":
            self._wait(lambda: example.output or example.has_ended)
            assert example.output, example.report()
        else:
            self._wait(lambda: example.has_ended)
        example.check()
        if block.marker == "endless":
            example.stop()
        return example.output

    def _wait(self, condition):
        wait_until(lambda: any(other.check() for other in self._background) or condition(), BLOCK_DEADLINE_S)


class _Example:
    def __init__(self, block, text, folder, environment):
        self._block = block
        self._stdout, self._stderr = (folder.parent / f"{block.place}.{stream}" for stream in ("out", "err"))
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self._process = subprocess.Popen(
                [*INTERPRETERS[block.language], text],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._stdout.read_text(errors="replace")

    @property
    def errors(self):
        return self._stderr.read_text(errors="replace")

    @property
    def has_ended(self):
        return self._process.poll() is not None

    def report(self):
        return f"{self._block.place} gave code {self._process.poll()}:\n{self._block.text}\n{self.errors[-3000:]}"

    def check(self):
        expected = int(self._block.argument) if self._block.marker == "exit" else 0
        assert self._process.poll() in (None, expected), self.report()

    def stop(self):
        if self.has_ended:
            return
        os.killpg(self._process.pid, signal.SIGTERM)
        try:
            self._process.wait(DEADLINE_S)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            raise
