"""abrd as it is installed, and the layout's rules."""

import ast
import json
import os
import re
import subprocess
import sys
import urllib.request
from functools import cache
from graphlib import TopologicalSorter

import abrd_protocol
from support.commands import ABRD
from support.needs import need_program
from support.paths import ROOT
from support.processes import Process

TOPS = ("daemon", "drivers", "protocol")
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


@cache
def modules():
    paths = (path for top in TOPS for path in ROOT.glob(f"{top}/**/*.py"))
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]): ast.parse(path.read_text())
        for path in paths
    }


def imports(walk=ast.walk):
    for module, tree in modules().items():
        for node in walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_only_down():
    pairs = [(layer_of(module), layer_of(used), module, used) for module, used in imports()]
    assert [pair for pair in pairs if None not in pair[:2] and pair[1] < pair[0]] == []


def test_no_imports_go_in_a_circle():
    """A circle fails only for some first imports, and the tests' forks all begin with the same."""
    graph = TopologicalSorter()
    for module, used in imports(ast.iter_child_nodes):
        owner = used if used in modules() else used.rpartition(".")[0]
        graph.add(module, owner if owner in modules() else f"{owner}.__init__")
    order = list(graph.static_order())
    assert order.index("abrd_protocol.model") < order.index("abrd.service.daemon")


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


def test_the_sound_player_loads_neither_the_client_nor_scipy():
    code = "import sys, abrd_drivers.sound.player; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"abrd_protocol.client", "zmq", "scipy"}.isdisjoint(loaded)


def test_each_public_name_of_the_protocol_can_be_had():
    code = "import abrd_protocol as p; print(p.events.__name__); from abrd_protocol import *"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"abrd_protocol.events\n"
    assert set(abrd_protocol.__all__) <= set(dir(abrd_protocol))
    assert not hasattr(abrd_protocol, "Server")


def as_repository(path):
    """The checkout as it would be if it were committed now, with no ignored file."""
    git = [need_program("git", "git"), f"--git-dir={path}", f"--work-tree={ROOT}"]
    git += ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    env = {"PATH": os.environ["PATH"]}  # no hook, key or repository of the user's has a say
    subprocess.run([git[0], "init", "--quiet", "--bare", path], env=env, check=True)
    for step in (["add", "--all"], ["commit", "--quiet", "--message", "Test"]):
        subprocess.run([*git, *step], cwd=ROOT, env=env, check=True)
    return f"git+{path.as_uri()}"


def test_a_wheel_built_from_git_runs_the_demo_and_the_display_outside_the_checkout(tmp_path):
    def pip(*arguments):
        options = ("--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
        subprocess.run([sys.executable, "-m", "pip", *arguments, *options], check=True)

    pip("wheel", as_repository(tmp_path / "abrd.git"), "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("abrd-*.whl")
    pip("install", wheel, "--no-compile", "--target", tmp_path / "site")
    env, abrd = {"PYTHONPATH": str(tmp_path / "site")}, [sys.executable, tmp_path / "site/bin/abrd"]

    def run(*command):
        options = {"cwd": tmp_path, "env": os.environ | env, "capture_output": True, "text": True}
        return subprocess.run(command, check=True, **options).stdout

    assert str(tmp_path) in run(sys.executable, "-c", "import abrd; print(abrd.__file__)")
    result = json.loads(run(*abrd, "demo", "--fast", "--noise-uv", "0.5", "--json"))
    assert result["threshold"]["relation"] == "="
    arguments, env["BROWSER"] = ("demo", "--display"), "true"
    with Process(tmp_path / "log", *arguments, command=abrd, env=env, cwd=tmp_path) as display:
        url = display.wait_for(r"(http://127\.0\.0\.1\S+)\s")[1]
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with browser.open(url) as page:
            script = re.search(r'src="([^"]+)"', page.read().decode())[1]
        with browser.open(urllib.request.urljoin(url, script)) as code:
            assert code.read()
