"""Long runs: every click accounted for, and memory flat. `real` and `hackeeg` need jackd."""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import zmq

from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block, StreamInfo
from benchmarks.common import print_table
from support.audio import Jack
from support.commands import abrd
from support.loop import record
from support.processes import Daemon, simulated_daemon, simulated_rig

RATE_HZ = 45.1


def lasting(minutes):
    sweeps = round(60 * minutes * RATE_HZ)
    return {"mode": "level", "levels_db": [40], "max_sweeps": sweeps, "stop_at_verdict": False}


def family(daemon):
    """The daemon and its sound player."""
    process = psutil.Process(daemon.popen.pid)
    return [process, *process.children()]


def megabytes(daemon):
    """Resident, less the 107 MB segment that the JACK server maps into each of its clients."""
    maps = (each for process in family(daemon) for each in process.memory_maps())
    return sum(each.rss for each in maps if "/shm/jack" not in each.path) / 1e6


def cpu_s(daemon):
    return sum(sum(each.cpu_times()[:2]) for each in family(daemon))


def watch(daemon, minutes):
    """Runs it, and returns the table's rows."""
    idle_started = (time.monotonic(), cpu_s(daemon))
    time.sleep(10)
    idle_share = (cpu_s(daemon) - idle_started[1]) / (time.monotonic() - idle_started[0])
    memory_mb, run = [megabytes(daemon)], lasting(minutes)
    daemon.client.start(**run)
    started, share = (time.monotonic(), cpu_s(daemon)), 0.0
    while (state := daemon.state()).phase != "idle":
        if state.counts.played >= (len(memory_mb) * 0.25 - 0.02) * run["max_sweeps"]:
            memory_mb.append(megabytes(daemon))
            share = (cpu_s(daemon) - started[1]) / (time.monotonic() - started[0])
        time.sleep(0.5)
    (result,) = daemon.client.wait()
    counts, recording = result.counts, Recording(daemon.recordings)
    assert not result.failed, result.reason
    assert counts.played == counts.accepted + counts.rejected + counts.lost
    return [
        [
            "Played = accepted + rejected + lost",
            f"{counts.played:,} = {counts.accepted:,} + {counts.rejected:,} + {counts.lost:,}",
        ],
        ["Stream; samples lost; restarts", "{}; {:,}; {}".format(*losses(recording))],
        [
            "Memory in MB: idle, then at each quarter",
            ", ".join(f"{each:.0f}" for each in memory_mb),
        ],
        ["Share of one core: idle; running", f"{idle_share:.0%}; {share:.0%}"],
        ["Recording", f"{recording.path.stat().st_size / 1e6:,.0f} MB"],
    ]


def losses(recording):
    lost, restarts, due = 0, -1, None
    for item in recording.inputs():
        if isinstance(item, StreamInfo):
            restarts, due, stream = restarts + 1, None, item
        elif isinstance(item, Block) and len(item.samples_uv):
            lost += 0 if due is None else item.first_sample - due
            due = item.first_sample + len(item.samples_uv)
    return f"{stream.sample_rate_hz:.0f} Hz x {stream.channels}", lost, restarts


def virtual(folder, minutes=480):
    with simulated_daemon(folder, simulation={"speed": 0, "noise_uv": 2.5}) as daemon:
        return watch(daemon, minutes)


def real(folder, minutes=20, *, wire="abrd", busy=2, subscribers=10):
    with ExitStack() as stack:
        jack = stack.enter_context(Jack(folder))
        stack.enter_context(simulated_rig(folder, jack.env, "--wire", wire))
        daemon = stack.enter_context(Daemon(folder, env=jack.env)).wait_for_amplifier()
        for _ in range(busy):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            stack.callback(spinner.kill)
        done, port = threading.Event(), daemon.client.snapshot().event_port
        stack.callback(done.set)
        for index in range(subscribers):  # one of them never reads
            threading.Thread(target=subscribe, args=(port, index > 0, done)).start()
        return watch(daemon, minutes)


def hackeeg(folder, minutes=10):
    return real(folder, minutes, wire="hackeeg", busy=0, subscribers=2)


def subscribe(port, reads, done):
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(f"tcp://127.0.0.1:{port}")
        while not done.wait(0.05):
            while reads and socket.poll(0):
                socket.recv_multipart()


def replay(folder, minutes=5):
    def seconds(*paths):
        started = time.perf_counter()
        assert abrd("replay", *paths, "--json").returncode == 0
        return time.perf_counter() - started

    stub, usual, long = (
        record(folder, **lasting(each))[1] for each in (0.02, minutes, 10 * minutes)
    )
    start_s, usual_s, long_s, many_s = (
        seconds(stub),
        seconds(usual),
        seconds(long),
        seconds(*[usual] * 10),
    )
    return [
        ["Start-up", f"{start_s:.1f} s"],
        [f"{minutes:g} minutes, less start-up", f"{usual_s - start_s:.1f} s"],
        [f"{10 * minutes:g} minutes, less start-up", f"{long_s - start_s:.1f} s"],
        [
            f"Ten of {minutes:g} minutes across the cores, less start-up",
            f"{many_s - start_s:.1f} s",
        ],
    ]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (virtual, real, hackeeg, replay)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--minutes", type=float)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = parts[options.part](Path(scratch), *filter(None, [options.minutes]))
    print_table(f"Soak: {options.part}", ["Figure", "Measured"], rows)
