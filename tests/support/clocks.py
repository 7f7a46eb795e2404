"""Eight tracks' schedule through the clock map, with faults on the way and the truth at hand."""

from functools import cache

import numpy as np

from abrd.engine.signal.clock_map import ClockMap
from abrd.planning.exam import plan_exam
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_drivers.sound.mix import Click, Played
from abrd_drivers.sound.schedule import Schedule
from abrd_protocol.commands import StartExam
from support.loop import simulated_config

CARD_HZ = 48_000


@cache
def audiogram_programmes():
    config = simulated_config()
    calibration = exact_calibration(config.sound, "simulated rig")
    return plan_exam(config, calibration, StartExam(battery="audiogram")).programmes


def scheduled(rng, seconds):
    """Bar by bar."""
    schedule, frame = Schedule(audiogram_programmes(), [480, 240, 120, 96] * 2, rng), 0
    while frame < seconds * CARD_HZ:
        bar = schedule.next_bar(range(8))
        clicks = (Click((frame + at) / CARD_HZ, 30, 1, None, track) for at, track in bar.onsets)
        yield Played(tuple(clicks), tuple((frame + at) / CARD_HZ for at in bar.pulses))
        frame += bar.frames


def map_onsets(
    seed, seconds, *, drift_ppm=0, lost=0, false=0, underflows=0, rounded=False, rate_hz=16_000
):
    """The error of each onset in ms, and how many stimuli were played."""
    rng = np.random.default_rng(seed)
    jumps_at_s = np.sort(rng.uniform(0, seconds, underflows))
    # Also by about one interval, where a trigger is likeliest to fall on its neighbour's time.
    late_s = np.append(0, np.cumsum(rng.choice((0.0013, 0.005, 0.05, 0.3, 3), underflows)))

    def true_s(time_s):
        return 100 + time_s * (1 + drift_ppm * 1e-6) + late_s[np.searchsorted(jumps_at_s, time_s)]

    clock, onsets = ClockMap(rate_hz, marks=True), []
    for played in scheduled(rng, seconds):
        onsets += clock.add_played(played)
        for mark_s in played.marks_s:
            seen_s = [true_s(mark_s)] * (rng.random() >= lost)
            seen_s += [true_s(mark_s) + rng.uniform(0, 0.035)] * (rng.random() < false)
            onsets += clock.add_triggers(
                np.round(np.multiply(seen_s, rate_hz)) / rate_hz if rounded else seen_s
            )
    errors_s = [o.trigger_s for o in onsets] - true_s(np.array([o.click.time_s for o in onsets]))
    return 1000 * errors_s, clock.played.total()
