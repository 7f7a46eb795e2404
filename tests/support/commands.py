import json
import subprocess
import sys
from tempfile import TemporaryFile

from support import forks

ABRD = [sys.executable, "-m", "abrd"]


def abrd(*arguments, input="", **options):
    """Run the real command in its own process."""
    command = [*ABRD, *map(str, arguments)]
    with TemporaryFile("w+") as typed, TemporaryFile("w+") as out, TemporaryFile("w+") as errors:
        typed.write(input)
        typed.seek(0)
        process = forks.start(command, stdout=out, stderr=errors, **{"stdin": typed} | options)
        try:
            status = process.wait(170)
        finally:
            process.kill()
            process.wait()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), errors.read())


def abrd_json(*arguments):
    """Every object that the command prints with --json."""
    done = abrd(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
