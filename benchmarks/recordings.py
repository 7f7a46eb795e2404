"""Time to list, search and download a folder of many recordings, beside an earlier commit's."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

PACKAGES = ("daemon", "drivers", "protocol")
BASELINE = "a97765f"  # the last commit with no index
PAGE = {"type": "list_recordings", "matching": {}, "limit": 50, "within_s": 0.4}
OLD_LIST, TABLE = {"type": "list_recordings"}, {"type": "get_file", "kind": "thresholds"}
NEW_DAEMONS = [
    {
        "First page, no index yet": PAGE,
        "Reading the other headers, once": PAGE | {"within_s": None},
        "thresholds.csv of all, the first time": TABLE,
    },
    {
        "First page after a restart": PAGE,
        "A search by label": PAGE | {"matching": {"label": "mouse 12-"}},
        "thresholds.csv of all": TABLE,
        "waves.csv of all": TABLE | {"kind": "waves"},
        "The workbook of all": TABLE | {"kind": "workbook"},
    },
]
OLD_DAEMONS = [{"First list, of 500": OLD_LIST, "The list again": OLD_LIST}]


def answer_each(folder, commands):
    """In a process of its own, with whichever abrd is on its path."""
    from pydantic import TypeAdapter

    from abrd.config.configuration import Config
    from abrd.service.archive import answer
    from abrd_protocol.commands import Command
    from abrd_protocol.wire import encode

    config = Config.model_validate({"recordings": folder})
    for name, fields in commands.items():
        command = TypeAdapter(Command).validate_python(fields)
        began_s, used_s = time.perf_counter(), time.process_time()
        encode(reply := answer(command, config, None, None))
        seconds = (time.perf_counter() - began_s, time.process_time() - used_s)
        size = len(reply.recordings) if reply.type == "recordings" else len(reply.content) / 1e6
        unit = "recordings" if reply.type == "recordings" else "MB"
        print(json.dumps([name, *(f"{s:.2f}" for s in seconds), f"{size:.3g} {unit}"]), flush=True)


def measure(code, folder, daemons):
    path = os.pathsep.join(str(code / package) for package in PACKAGES)
    for commands in daemons:
        command = [sys.executable, "-P", __file__, "--answer", str(folder), json.dumps(commands)]
        output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path})
        yield from map(json.loads, output.splitlines())


def main(count, baseline):
    from abrd.recording.reader import Recording
    from benchmarks.common import print_table
    from support.loop import record
    from support.many_recordings import file_copies
    from support.paths import ROOT

    with tempfile.TemporaryDirectory() as scratch:
        folder, old = Path(scratch, "recordings"), Path(scratch, "baseline")
        _, model = record(Path(scratch, "model"), simulation={"noise": "steady", "noise_uv": 0.4})
        labels = (f"Mouse {number // 100}-{number % 100}" for number in range(count))
        file_copies(Recording(model), folder, labels)
        source = subprocess.check_output(["git", "archive", baseline, *PACKAGES], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(source)) as tar:
            tar.extractall(old, filter="data")
        rows = [[f"Baseline: {name}", *rest] for name, *rest in measure(old, folder, OLD_DAEMONS)]
        rows += measure(ROOT, folder, NEW_DAEMONS)
    print_table(f"{count:,} recordings", ["Request", "Seconds", "Processor s", "Reply"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--baseline", default=BASELINE, help="a commit")
    parser.add_argument("--answer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.answer:
        answer_each(options.answer[0], json.loads(options.answer[1]))
    else:
        main(options.count, options.baseline)
