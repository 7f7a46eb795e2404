"""abrd as it is installed, and the layout's one rule."""

import ast
import json
import os
import re
import subprocess
import sys
import urllib.request

import pytest

from support.commands import ABRD
from support.needs import need, need_program
from support.paths import ROOT
from support.processes import Process

LAYERS = [
    "abrd.cli",
    "abrd.display",
    "abrd.rig",
    "abrd.service",
    "abrd.offline",
    "abrd.planning",
    "abrd.config",
    "abrd.report",
    "abrd.formats",
    "abrd.recording",
    "abrd.disk",
    "abrd.engine",
    "abrd.analysis",
    "abrd_drivers",
    "abrd_protocol",
]


def layer_of(module):
    return next((i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}.")), None)


def imports():
    for path in (
        path for top in ("daemon", "drivers", "protocol") for path in ROOT.glob(f"{top}/**/*.py")
    ):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts[1:])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_only_down():
    pairs = [(layer_of(module), layer_of(used), module, used) for module, used in imports()]
    assert [pair for pair in pairs if None not in pair[:2] and pair[1] < pair[0]] == []


def test_the_engine_has_no_clock_socket_thread_or_file():
    outside = {"time", "datetime", "socket", "zmq", "threading", "os", "pathlib", "io", "random"}
    pure = ("abrd.engine", "abrd.analysis")
    assert [
        (m, used) for m, used in imports() if m.startswith(pure) and used.split(".")[0] in outside
    ] == []


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *ABRD[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in done.stdout
    assert not re.search(r"\| +(numpy|scipy|pydantic|zmq|matplotlib)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_demo_and_the_display(tmp_path, source):
    def pip(*arguments):
        options = ("--quiet", "--no-deps", "--no-build-isolation", "--no-index")
        subprocess.run([sys.executable, "-m", "pip", *arguments, *options], check=True)

    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("abrd-*.whl")
    else:
        need_program("git", "git")
        need((ROOT / ".git").exists(), "a git checkout")
        package = f"git+{ROOT.as_uri()}"
    pip("install", package, "--target", tmp_path / "site")
    env, abrd = {"PYTHONPATH": str(tmp_path / "site")}, [sys.executable, tmp_path / "site/bin/abrd"]

    def run(*command):
        options = {"cwd": tmp_path, "env": os.environ | env, "capture_output": True, "text": True}
        return subprocess.run(command, check=True, **options).stdout

    assert str(tmp_path) in run(sys.executable, "-c", "import abrd; print(abrd.__file__)")
    assert json.loads(run(*abrd, "demo", "--fast", "--json"))["threshold"]["relation"] == "="
    arguments, env["BROWSER"] = ("demo", "--display"), "true"
    with Process(tmp_path / "log", *arguments, command=abrd, env=env, cwd=tmp_path) as display:
        url = display.wait_for(r"(http://127\.0\.0\.1\S+)\s")[1]
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with browser.open(url) as page:
            script = re.search(r'src="([^"]+)"', page.read().decode())[1]
        with browser.open(urllib.request.urljoin(url, script)) as code:
            assert code.read()
