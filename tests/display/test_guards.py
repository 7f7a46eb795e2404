"""Plain HTTP requests to a display on loopback."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from email.message import Message

import pytest

from abrd.display.guards import Guard
from abrd.display.relay import MAX_WAITING
from abrd.display.server import MAX_CONNECTIONS
from abrd_protocol.commands import Stop
from support.processes import wait_until
from support.scripted import TOKEN, fetch

START, STOP = {"type": "start"}, {"type": "stop"}


def test_only_the_page_itself_can_command(scripted, server):
    strangers = [
        (401, {"Authorization": None}),
        (401, {"Authorization": f"Bearer {TOKEN[:-1]}"}),
        (401, {"Authorization": "Bearer é"}),
        (403, {"Origin": None}),
        (403, {"Origin": "null"}),
        (403, {"Origin": "http://site.example"}),
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Host": None}),
        (403, {"Host": "site.example", "Origin": "http://site.example"}),
    ]
    for status, headers in strangers:
        for route in ("/command", "/recording"):
            assert fetch(server.url, route, START, **headers)[0] == status, headers
    assert fetch(server.url, "/recording", START)[0] == 400
    assert scripted.asked == []
    assert fetch(server.url, "/command", START)[2]["type"] == "ok"
    assert scripted.asked == ["start"]


def test_nothing_is_told_to_a_stranger(server, capfd):
    assert fetch(server.url, "/live", Authorization=None)[0] == 401
    assert fetch(server.url, f"/live?{TOKEN}", Authorization=None)[0] == 401
    assert fetch(server.url, "/live", Origin="http://site.example")[0] == 403
    assert fetch(server.url, "/", Host="site.example", Origin=None)[0] == 403
    for path in ("/../routes.py", "/static/main.js", "/%2e%2e/tokens.py", "/command"):
        assert fetch(server.url, path)[0] == 404
    status, headers, content = fetch(server.url, "/", Authorization=None, Origin=None)
    assert status == 200
    assert TOKEN.encode() not in content
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert not {"Set-Cookie", "Access-Control-Allow-Origin"} & set(headers)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("listening_on", "host", "known"),
    [
        ("127.0.0.1", "localhost:8000", True),
        ("127.0.0.1", "[::1]:5580", True),
        ("127.0.0.1", "127.0.0.1.site.example", False),
        ("127.0.0.1", "site.example@localhost", False),
        ("127.0.0.1", "192.0.2.1:5580", False),
        ("0.0.0.0", "192.0.2.1:5580", True),
        ("0.0.0.0", "site.example:5580", False),
        ("rig.example", "RIG.example:5580", True),
    ],
)
def test_hosts(listening_on, host, known):
    headers = Message()
    headers["Host"] = host
    assert Guard(listening_on, TOKEN).knows_host(headers) is known


def test_bad_commands_are_named(scripted, server):
    cases = [
        (b"\xff", {}, 400, "JSON"),
        (b"[" * 16_000, {}, 400, "JSON"),
        ({"type": ["start"]}, {}, 400, "known type"),
        ({"type": "start", "max_level": 60}, {}, 400, "max_level: unknown key"),
        ({"type": "start", "mode": "level", "levels_db": [500]}, {}, 400, "130"),
        (b"", {"Content-Length": 262_145}, 413, "262144 bytes"),
        (b"", {"Content-Length": "9" * 5000}, 413, "262144 bytes"),
        (b"", {"Content-Length": -1}, 411, "Content-Length"),
    ]
    for body, headers, status, words in cases:
        answer = fetch(server.url, "/command", body, **headers)
        assert answer[0] == status
        assert words in answer[2]["message"]
    assert scripted.asked == []


def test_stop_passes_slow_commands_and_stalled_connections(scripted, server):
    scripted.held = {"get_recording"}
    reading = {"type": "get_recording", "recording": "a.abrd"}
    with ThreadPoolExecutor(MAX_WAITING) as executor, ExitStack() as stack:
        stack.callback(scripted.held.clear)
        for _ in range(MAX_CONNECTIONS + 5):
            stalled = stack.enter_context(socket.create_connection(server.server_address))
            stalled.sendall(b"GET /live HTTP/1.1\r\n")
        slow = [executor.submit(fetch, server.url, "/command", reading) for _ in range(MAX_WAITING)]
        wait_until(lambda: len(scripted.asked) == MAX_WAITING)
        assert "busy" in fetch(server.url, "/command", reading)[2]["message"]
        assert fetch(server.url, "/command", STOP)[2]["type"] == "ok"
        assert not any(each.done() for each in slow)


def test_a_stop_during_a_start_is_sent_again_after_it(scripted, server):
    scripted.held = {"start"}
    with ThreadPoolExecutor(1) as executor:
        executor.submit(fetch, server.url, "/command", START)
        wait_until(lambda: scripted.asked)
        fetch(server.url, "/command", STOP)
        scripted.begin(test="overtaken")
        scripted.held = set()
    assert scripted.commands[1:] == [Stop(), Stop(test="overtaken")]


def test_a_late_stop_of_an_earlier_test_spares_a_start(scripted, server):
    scripted.held = {"start"}
    with ThreadPoolExecutor(1) as executor:
        executor.submit(fetch, server.url, "/command", START)
        wait_until(lambda: scripted.asked)
        fetch(server.url, "/command", STOP | {"test": "earlier"})
        scripted.begin(test="later")
        scripted.held = set()
    assert (scripted.asked, scripted.stopped) == (["start", "stop"], [])
