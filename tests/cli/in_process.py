"""The command line, run in the test's own process."""

import json
from typing import NamedTuple

from radar_service.cli import main


class Outcome(NamedTuple):
    code: int
    printed: str
    said: str

    @property
    def objects(self):
        assert self.code == 0, self.said
        return [json.loads(line) for line in self.printed.splitlines()]


def run(capsys, *arguments):
    capsys.readouterr()
    code = main([str(argument) for argument in arguments])
    return Outcome(code, *capsys.readouterr())
