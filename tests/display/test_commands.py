"""`abrd display` and `abrd demo --display`, as real processes."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import pytest

from abrd.display.invitation import invite
from abrd.display.tokens import load_token
from abrd_drivers.errors import InputError
from support.commands import ABRD, abrd
from support.processes import Process, wait_until
from support.scripted import fetch

INVITATION = r"The page is at (\S+) and asks for the token in (\S+)\n"


def test_display_keeps_its_token_out_of_the_log(tmp_path, scripted):
    scripted.begin()
    arguments = ("display", "--address", scripted.address, "--port", 0, "--no-browser")
    with Process(tmp_path / "log", *arguments, env={"XDG_STATE_HOME": str(tmp_path)}) as display:
        url, named = display.wait_for(INVITATION).groups()
        token_file = tmp_path / "abrd" / "display-token"
        assert (named, token_file.stat().st_mode & 0o777) == (str(token_file), 0o600)
        assert url.startswith("http://127.0.0.1:")
        token = load_token(token_file)
        wait_until(lambda: fetch(url, "/live", Authorization=f"Bearer {token}")[2]["events"])
        assert display.close() == 0
    assert token not in display.output
    assert "The run goes on" in display.output
    assert scripted.asked == []


def test_a_terminal_is_given_the_whole_link(tmp_path, monkeypatch):
    reader, writer = pty.openpty()
    with os.fdopen(reader) as screen, os.fdopen(writer, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        invite("http://127.0.0.1:1/", "secret", tmp_path, open_browser=False)
        assert screen.readline().endswith("http://127.0.0.1:1/#secret\n")


def test_faults_are_named(tmp_path, scripted):
    env = os.environ | {"XDG_STATE_HOME": str(tmp_path)}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ("display", "--no-browser", "--port", taken.getsockname()[1], "--address")
        for address, words in ((scripted.address, "the port is taken"), ("rig", "not HOST:PORT")):
            done = abrd(*arguments, address, env=env)
            assert done.returncode == 1
            assert words in done.stderr
            assert "Traceback" not in done.stderr


def test_a_token_lasts_unless_its_file_is_unsafe(tmp_path):
    path = tmp_path / "token"
    assert load_token(path) == load_token(path) != load_token(tmp_path / "other")
    path.write_text("\n")
    with pytest.raises(InputError, match="holds no token"):
        load_token(path)
    path.chmod(0o644)
    with pytest.raises(InputError, match="other users"):
        load_token(path)


def test_demo_searches_by_itself_and_stays_up_for_more(tmp_path):
    link, browser = tmp_path / "link", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho chatter\necho "$1" > {link}.new\nmv {link}.new {link}\n')
    browser.chmod(0o700)
    command = [*ABRD, "demo", "--display", "--fast", "--json", "--out", tmp_path / "kept"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"BROWSER": str(browser)}, **pipes) as demo:
        try:
            first = json.loads(demo.stdout.readline() or pytest.fail(demo.stderr.read()))
            wait_until(link.exists, "the browser")
            url, token = link.read_text().strip().split("#")
            endless = {"mode": "level", "levels_db": [0], "stop_at_verdict": False}
            start = {"type": "start", "ear": "left", "max_sweeps": 10**7, **endless}
            assert fetch(url, "/command", start, Authorization=f"Bearer {token}")[2]["type"] == "ok"
            demo.send_signal(signal.SIGINT)
            rest, log = demo.communicate(timeout=60)
        finally:
            demo.kill()
    assert demo.returncode == 0, log
    assert (first["run"]["mode"], first["failed"]) == ("search", False)
    assert first["threshold"]["level_db"] is not None
    second = json.loads(rest)
    assert (second["run"]["ear"], second["failed"]) == ("left", False)
    assert token not in log
    assert len(list((tmp_path / "kept").glob("*.abrd"))) == 2
