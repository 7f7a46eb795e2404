"""Sweeps a CPU second through the whole engine at 16 kHz, beside a bare filter and mean."""

import itertools
import time

import numpy as np
from scipy.signal import sosfilt

from abrd.engine.signal.filters import stream_sections
from abrd_drivers.sound.mix import solo
from benchmarks.common import print_table
from support.loop import Loop

EPOCH_SAMPLES, STEP_FRAMES = 288, 4800


def supply(loop, block_s):
    """The clicks and the block of each stretch, without end."""
    while True:
        audio = np.zeros((round(48_000 * block_s), 3), np.float32)
        for start in range(0, len(audio), STEP_FRAMES):
            loop.train.want(solo(20))
            loop.train.fill(audio[start : start + STEP_FRAMES])
        yield loop.train.take_played(), *loop.rig.hear(audio)


def bare_seconds(blocks):
    """No matching, rejection or decision: only what any averager must do."""
    sections = stream_sections((30, 1500), 16_000)
    state, total_uv = np.zeros((len(sections), 2)), np.zeros(EPOCH_SAMPLES)
    started = time.process_time()
    for block in (block for block in blocks if len(block.samples_uv)):
        filtered_uv, state = sosfilt(sections, block.samples_uv[:, 0], zi=state)
        for trigger in block.triggers:
            sweep_uv = filtered_uv[int(trigger) - block.first_sample :][:EPOCH_SAMPLES]
            total_uv[: len(sweep_uv)] += sweep_uv
    return time.process_time() - started


def measure(block_s, signal_s):
    loop = Loop(
        simulation={"threshold_db": "none", "noise_uv": 2.5, "seed": 900},
        mode="level",
        levels_db=[20],
        max_sweeps=10**7,
        stop_at_verdict=False,
    )
    engine, stretches = loop.engine, supply(loop, block_s)
    tenths_s, bare_s = [], 0.0
    for _ in range(10):
        part = list(itertools.islice(stretches, round(signal_s / block_s / 10)))
        started = time.process_time()
        for item in itertools.chain.from_iterable(part):
            engine.feed(item)
        tenths_s.append(time.process_time() - started)
        bare_s += bare_seconds(block for _, block in part)
    sweeps = engine.tracks[0].consumed
    seconds = (1, sum(tenths_s), 10 * tenths_s[0], 10 * tenths_s[-1], bare_s)
    return [f"{1000 * block_s:g} ms", *(f"{sweeps / each:,.0f}" for each in seconds)]


if __name__ == "__main__":
    print_table(
        "Sweeps a CPU second",
        ["Block", "Sweeps", "Engine", "First tenth", "Last tenth", "Bare filter and mean"],
        [measure(1.0, 2400), measure(0.1, 1200), measure(0.02, 300)],
    )
