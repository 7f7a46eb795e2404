"""A plugin that hands the longest files to the workers first, so that they all end together.

`make durations` renews the table. A stale one costs only time, and a file not in it counts as long.
"""

import json
import math
from collections import Counter

from support.paths import ROOT

TABLE = ROOT / "tests" / "durations.json"


def pytest_addoption(parser):
    parser.addoption("--store-durations", action="store_true", help=f"Renew {TABLE.name}.")


def pytest_configure(config):
    if config.getoption("store_durations") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Stopwatch())


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        seconds = json.loads(TABLE.read_text())
        items.sort(key=lambda item: -seconds.get(file_of(item), math.inf))


def file_of(test):
    return test.nodeid.partition("::")[0]


class Stopwatch:
    def __init__(self):
        self._seconds = Counter()

    def pytest_runtest_logreport(self, report):
        self._seconds[file_of(report)] += report.duration

    def pytest_sessionfinish(self):
        known = json.loads(TABLE.read_text()) | self._seconds
        table = {name: round(known[name]) for name in sorted(known) if (ROOT / name).exists()}
        TABLE.write_text(json.dumps(table, indent=2) + "\n")
