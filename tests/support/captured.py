"""Measures captured audio as the simulated earphone would sound it, sharing no code with it."""

import numpy as np

from support.audio import RATE_HZ
from support.processes import wait_until

FULL_SCALE_SINE_DB_SPL = 142.0
NHL_DB_PESPL = 35.5


def pespl(samples):
    return FULL_SCALE_SINE_DB_SPL + 20 * np.log10(np.ptp(np.append(samples, 0)) / 2)


def spl(samples):
    return FULL_SCALE_SINE_DB_SPL + 10 * np.log10(2 * np.mean(np.square(samples, dtype=float)))


def bursts(samples):
    """The first frame and the samples of each sound. A millisecond of silence parts two."""
    loud = np.flatnonzero(samples)
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > RATE_HZ // 1000) + 1) if len(loud) else []
    return np.array([run[0] for run in runs]), [samples[run[0] : run[-1] + 1] for run in runs]


def await_sound(capture, channel):
    since = capture.frames
    wait_until(lambda: capture.audio()[since:, channel].any(), "sound")


def sound_after_s(capture, act, listen_s):
    """How long the sound goes on from just before `act`, in captured frames."""
    since = capture.frames
    act()
    capture.wait(listen_s)
    loud = np.flatnonzero(capture.audio()[since:].any(axis=1))
    return loud[-1] / RATE_HZ if len(loud) else 0.0


def record_run(daemon, capture, *levels_db, **start):
    """The audio and the results of a short run."""
    since = capture.frames
    fixed = {"mode": "series", "max_sweeps": 50, "stop_at_verdict": False}
    daemon.client.start(levels_db=list(levels_db), **fixed | start)
    results = daemon.client.wait()
    assert not any(result.failed for result in results), results
    capture.wait(0.2)
    return capture.audio()[since:], results
