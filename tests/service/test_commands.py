"""The protocol, against a running daemon."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
import zmq

from abrd.recording.reader import Recording
from abrd_protocol import Client, CommandRefusedError, NoAnswerError, events
from abrd_protocol.commands import Review, Start
from support.commands import abrd
from support.processes import simulated_daemon, wait_until

LONG = {"mode": "level", "levels_db": [40], "max_sweeps": 1_000_000, "stop_at_verdict": False}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with simulated_daemon(tmp_path_factory.mktemp("daemon"), simulation={"speed": 10}) as daemon:
        yield daemon


@pytest.fixture
def daemon(running):
    yield running
    running.client.stop()
    wait_until(lambda: running.state().phase == "idle")


def test_a_search_publishes_all_that_a_display_needs(daemon):
    daemon.client.start(subject="A <b>label</b>", ear="left")
    seen = list(daemon.client.follow())
    kinds = {event.type for event in seen}
    assert kinds >= {
        "started",
        "state",
        "averages",
        "verdict",
        "waves",
        "level",
        "threshold",
        "eeg",
    }
    (result,) = (event.result for event in seen if isinstance(event, events.Finished))
    assert result.threshold.level_db == pytest.approx(30, abs=10)
    assert (result.run.subject, result.run.ear) == ("A <b>label</b>", "left")
    assert all(event.reason for event in seen if isinstance(event, events.LevelChanged))
    for state in (event for event in seen if isinstance(event, events.State)):
        counts = state.counts
        assert counts.played == counts.accepted + counts.rejected + counts.lost + counts.pending

    late = daemon.client.snapshot().events
    averaged = {event.level_db for event in late if isinstance(event, events.Averages)}
    assert averaged == {level.level_db for level in result.levels}
    assert late[-1] == events.Finished(result=result)


def test_a_changed_mark_is_published_as_a_revision(daemon):
    daemon.client.start(**LONG)
    marks = (event for event in daemon.client.follow() if isinstance(event, events.WavesMarked))
    first, second = next(marks), next(marks)
    assert (first.revision, second.revision) == (0, 1)
    assert first.marks != second.marks


def test_pause_resume_set_and_skip(daemon):
    client = daemon.client
    client.start(**LONG | {"mode": "series", "levels_db": [60, 40]})
    daemon.wait_for_sweeps(50)
    assert client.pause().phase == "paused"
    assert client.resume().phase == "running"
    assert client.skip_level().level_db == 40
    assert client.set_level(55).level_db == 55
    daemon.wait_for_sweeps(daemon.state().counts.accepted + 50)
    with pytest.raises(CommandRefusedError, match="above the cap of 95"):
        client.set_level(100)
    assert "a run is in progress" in client.request(Start()).message
    assert client.stop().phase == "idle"
    (result,) = client.wait()
    assert [level.level_db for level in result.levels] == [60, 55, 40]
    assert Recording(daemon.recordings / result.run.recording).replay().result == result
    with pytest.raises(CommandRefusedError, match="no run is in progress"):
        client.resume()
    assert client.pause().phase == "idle"


def test_an_advisory_run_plays_only_what_it_is_told(daemon):
    client, told = daemon.client, set()
    state = client.start(advisory=True)
    assert (state.phase, state.level_db) == ("waiting", None)
    for event in client.follow():
        if isinstance(event, events.Recommendation):
            if event.level_db is None:
                client.stop()
            else:
                told.add(event.level_db)
                client.set_level(event.level_db)
        elif isinstance(event, events.Finished):
            result = event.result
    assert {level.level_db for level in result.levels} == told
    assert result.threshold.level_db == pytest.approx(30, abs=10)


def test_both_ears_make_two_recordings(daemon):
    daemon.client.start(mode="screen", ear="both", levels_db=[50])
    results = daemon.client.wait()
    assert [(r.run.ear, r.screening) for r in results] == [("right", "pass"), ("left", "pass")]
    listed = [summary.recording for summary in daemon.client.recordings()]
    assert listed[:2] == [result.run.recording for result in reversed(results)]


def test_of_two_clients_that_start_at_once_one_is_refused(daemon):
    def try_start(subject):
        with Client(daemon.address, timeout_s=30) as client:
            try:
                return client.start(**LONG, subject=subject).run.subject
            except CommandRefusedError as error:
                return str(error)

    with ThreadPoolExecutor(2) as pool:
        answers = set(pool.map(try_start, ("one", "other")))
    assert answers == {daemon.state().run.subject, "a run is in progress; stop it first"}


@pytest.mark.parametrize("early", [0, 20, 45, 70])
def test_a_stop_near_the_last_sweep_gives_one_result(daemon, early):
    client = daemon.client
    client.start(**LONG | {"max_sweeps": 200})
    wait_until(lambda: (s := daemon.state()).phase == "idle" or s.counts.played >= 200 - early)
    assert client.stop().phase == "idle"
    (result,) = client.wait()
    assert not result.failed
    assert Recording(daemon.recordings / result.run.recording).replay().result == result


def test_a_subscriber_that_never_reads_slows_nothing(daemon):
    port = daemon.client.snapshot().event_port
    with zmq.Context.instance().socket(zmq.SUB) as idle:
        idle.linger, idle.rcvhwm, idle.rcvbuf = 0, 1, 1024
        idle.subscribe(b"")
        idle.connect(f"tcp://127.0.0.1:{port}")
        result = daemon.client.run(**LONG | {"max_sweeps": 2000})
    assert result.sweeps_total == 2000


def test_a_client_needs_only_zeromq_and_msgpack(daemon):
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.linger = 0
        socket.connect(f"tcp://{daemon.address}")
        socket.send(msgpack.packb({"version": 1, "type": "start", "mode": "screen"}))
        reply = msgpack.unpackb(socket.recv())
    assert (reply["version"], reply["type"], reply["state"]["run"]["mode"]) == (1, "ok", "screen")


def test_a_review_is_kept_beside_the_automatic_result(daemon):
    client = daemon.client
    result = client.run(mode="series", levels_db=[60, 50])
    name = result.run.recording
    before = (daemon.recordings / name).read_bytes()
    client.request(Review(recording=name, level_db=60, wave_v_ms=6.5))
    client.request(Review(recording=name, level_db=50, verdict="absent"))
    view = client.recording(name)
    assert view.automatic == result
    assert view.reviewed.levels[0].wave_v.latency_ms == 6.5
    assert view.reviewed.threshold.notation() == "=60 (unproven)"
    client.request(Review(recording=name, level_db=50))
    contradicted = client.request(Review(recording=name, level_db=60, verdict="absent"))
    assert contradicted.reviewed.threshold.relation == "unknown"
    client.request(Review(recording=name, level_db=60))
    assert client.recording(name).reviewed.threshold == result.threshold
    assert "no level 5 dB" in client.request(Review(recording=name, level_db=5)).message
    assert (daemon.recordings / name).read_bytes() == before


def test_the_terminal_commands(daemon):
    def ask(*arguments, shown="stdout"):
        done = abrd(*arguments, "--address", daemon.address)
        assert done.returncode == 0, done.stderr
        return getattr(done, shown)

    label = ("--subject", "[red]x\x1b[2J", "--profile", "infant")
    who = "Subject [red]x [2J | infant profile | cap 85 dB nHL | right ear"
    assert who in ask("start", 40, "--sweeps", 1_000_000, "--detach", *label, shown="stderr")
    assert "Paused" in ask("pause")
    assert "50 dB nHL" in ask("level", 50)
    assert re.match(rf"Running.*\n{re.escape(who)}\nExposure: right ear", ask("resume"))
    assert json.loads(ask("status", "--json"))["level_db"] == 50
    assert ask("stop") == "Idle\nConfigured: adult profile | cap 95 dB nHL | no exposure limit\n"
    assert "adult profile | cap 95 dB nHL" in daemon.output
    assert "infant profile | cap 85 dB nHL" in daemon.output
    shown = ask("watch")
    assert "[red]x" in shown
    assert "\x1b" not in shown
    assert json.loads(ask("start", "--screen", 50, "--json"))["screening"] == "pass"


def test_a_screening_that_did_not_happen_ends_the_command_with_a_failure(daemon):
    def stop_once_it_waits():
        wait_until(lambda: daemon.state().phase == "waiting")
        daemon.client.stop()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop_once_it_waits)
        done = abrd("start", "--screen", "--ear", "both", "--advisory", "--address", daemon.address)
    assert done.returncode == 1
    assert "cap 95 dB nHL | right ear, then left ear" in done.stderr
    assert "Screening: no result" in done.stdout
    assert done.stderr.endswith(
        "abrd: the right ear's screening has no result\nabrd: The left ear was not tested.\n"
    )


def test_a_missing_daemon_is_named(tmp_path):
    with simulated_daemon(tmp_path) as gone:
        pass
    with pytest.raises(NoAnswerError, match=gone.address):
        Client(gone.address, timeout_s=0.2).stop()
