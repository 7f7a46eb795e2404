"""From a sample leaving the amplifier to a subscriber having the verdict. Needs jackd."""

import argparse
import bisect
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block
from abrd_protocol.commands import Start, StartExam
from abrd_protocol.events import TrackEvent, VerdictReached
from abrd_protocol.replacing import unwrapped
from benchmarks.common import print_table
from support.live_rig import SOUND, real_loop

PLAIN = Start(mode="series", levels_db=list(range(85, 35, -5)))
EXAM = StartExam(battery="audiogram", levels_db=[25, 27.5, 30, 32.5, 35])
TWO_EARPHONES = SOUND.model_copy(update={"right_channel": 2, "sync_channel": 3})


def verdict_key(event):
    if not isinstance(verdict := unwrapped(event), VerdictReached):
        return None
    return event.track if isinstance(event, TrackEvent) else 0, verdict.level_db


def deciding_samples(recording):
    """For each verdict: the first sample of the block that decided it, and its last sweep's end."""
    engine, samples, last = recording.new_engine(), {}, None
    take = engine.cutter.take

    def remember():
        nonlocal last
        last = take()
        return last

    engine.cutter.take = remember
    for item in recording.inputs():
        for key in filter(None, map(verdict_key, engine.feed(item))):
            if isinstance(item, Block) and last:
                # Of several sweeps in one batch the earliest is taken, which errs on the long side.
                end = last.onsets[0].trigger_s * 16_000 + engine.cutter.lanes[key[0]].reach.stop
                samples.setdefault(key, (item.first_sample, end))
    return samples


def processor_s(daemon):
    """With the process that plays the sound."""
    process = psutil.Process(daemon.popen.pid)
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children()))


def measure(folder, runs, command, sound):
    firsts, sent_at, delays_s, round_trips_s, loads = [], [], [], [], []

    def stamp(readings):
        firsts.append(readings[-1].first_sample)
        sent_at.append(time.perf_counter())
        return readings

    with real_loop(folder, sound) as loop:
        loop.rig.spoil, client, got_at = stamp, loop.daemon.client, {}
        for _ in range(runs):
            client.subscribe()
            state = client.request(command).state
            name, used = (state.run or state.exam.tracks[0]).recording, []
            for event in client.follow():
                if key := verdict_key(event):
                    got_at.setdefault((name, key), time.perf_counter())
                elif event.type == "state" and event.phase == "running":
                    used.append((time.perf_counter(), processor_s(loop.daemon)))
            loads.append(np.subtract(used[-2], used[0]))
            for _ in range(10):
                started = time.perf_counter()
                client.stop()
                round_trips_s.append(time.perf_counter() - started)
    for name in {name for name, _ in got_at}:
        for key, samples in deciding_samples(Recording(loop.daemon.recordings / name)).items():
            blocks = [bisect.bisect_right(firsts, sample) - 1 for sample in samples]
            delays_s.append([got_at[name, key] - sent_at[block] for block in blocks])
    wall_s, busy_s = np.sum(loads, axis=0)
    return (*np.transpose(delays_s), round_trips_s), busy_s / wall_s


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--exam", action="store_true", help="eight tracks at once")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        what = (EXAM, TWO_EARPHONES) if options.exam else (PLAIN, SOUND)
        series, load = measure(Path(scratch), options.runs, *what)
    names = (
        "From the block that decides",
        "From the last sample of the deciding sweep",
        "Baseline: an idle command's round trip",
    )
    print_table(
        "Milliseconds until a subscriber has the verdict",
        ["", "Count", "Median", "99th percentile", "Most"],
        [
            [name, len(each), *(f"{1000 * at:.0f}" for at in np.percentile(each, (50, 99, 100)))]
            for name, each in zip(names, series, strict=True)
        ],
    )
    print(f"\nThe daemon and its sound process took {load:.0%} of one core.")
