"""The commands, without the cost of a process for each."""

import json
from functools import cache
from typing import NamedTuple

from typer.testing import CliRunner

from abrd.cli.main import build_app
from abrd_drivers.errors import AbrdError

_app = cache(build_app)


class Done(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def results(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


def run(*arguments):
    done = CliRunner().invoke(_app(), list(map(str, arguments)))
    if not isinstance(done.exception, AbrdError | SystemExit | None):
        raise done.exception
    refusal = str(done.exception) if isinstance(done.exception, AbrdError) else ""
    return Done(done.exit_code, done.stdout, done.stderr + refusal)
