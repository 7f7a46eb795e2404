"""From a sample leaving the amplifier to a subscriber having the verdict. Needs jackd."""

import argparse
import bisect
import tempfile
import time
from pathlib import Path

import numpy as np

from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block
from abrd_protocol.events import VerdictReached
from benchmarks.common import print_table
from support.live_rig import real_loop

LEVELS_DB = list(range(85, 35, -5))


def deciding_samples(recording):
    """For each level: the first sample of the block that decided it, and its last sweep's end."""
    engine, samples, last = recording.new_engine(), {}, None
    take, end_ms = engine.cutter.take, recording.settings.plan.expectations.epoch_ms[1]

    def remember():
        nonlocal last
        last = take()
        return last

    engine.cutter.take = remember
    for item in recording.inputs():
        verdicts = [event for event in engine.feed(item) if isinstance(event, VerdictReached)]
        if verdicts and isinstance(item, Block) and last:
            # Of several sweeps in one batch the earliest is taken, which errs on the long side.
            end_s = last.matches[0].trigger_s + (end_ms + engine.cutter.delay_ms) / 1000
            for verdict in verdicts:
                samples.setdefault(verdict.level_db, (item.first_sample, end_s * 16_000))
    return samples


def measure(folder, runs):
    firsts, sent_at, delays_s, round_trips_s = [], [], [], []

    def stamp(readings):
        firsts.append(readings[-1].first_sample)
        sent_at.append(time.perf_counter())
        return readings

    with real_loop(folder) as loop:
        loop.rig.spoil, client = stamp, loop.daemon.client
        for _ in range(runs):
            name, got_at = client.start(mode="series", levels_db=LEVELS_DB).run.recording, {}
            for event in client.follow():
                if isinstance(event, VerdictReached):
                    got_at.setdefault(event.level_db, time.perf_counter())
            for level_db, samples in deciding_samples(
                Recording(loop.daemon.recordings / name)
            ).items():
                blocks = [bisect.bisect_right(firsts, sample) - 1 for sample in samples]
                delays_s.append([got_at[level_db] - sent_at[block] for block in blocks])
            for _ in LEVELS_DB:
                started = time.perf_counter()
                client.stop()
                round_trips_s.append(time.perf_counter() - started)
    return (*np.transpose(delays_s), round_trips_s)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    with tempfile.TemporaryDirectory() as scratch:
        series = measure(Path(scratch), parser.parse_args().runs)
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
