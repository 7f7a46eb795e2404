"""What may be wrong with a simulated ear or its recording, each with a severity from 0 to 1.

Severity 0 is the mildest form that is still abnormal. The ranges are round guesses that reach to
the worst cases of clinical reports.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from abrd_drivers.simulation.ear import RESPONSE_MS, SimulatedEar, Wave, lobe
from abrd_protocol.arrays import Floats

Condition = Literal[
    "long-i-iii",
    "long-iii-v",
    "missing-waves",
    "cold",
    "premature",
    "small-wave-i",
    "vestibular",
    "summating",
    "microphonic",
    "bowed",
]
Rng = np.random.Generator


def with_conditions(
    ear: SimulatedEar, severities: Mapping[Condition, float], rng: Rng
) -> SimulatedEar:
    """The same individual with these conditions. Its `wave_ms` still gives the true latencies."""
    for name, change in CHANGES.items():
        if name in severities:
            ear = change(ear, severities[name], rng)
    return ear


def _between(mild: float, severe: float, severity: float) -> float:
    return mild + severity * (severe - mild)


def _delayed(ear: SimulatedEar, delays_ms: Floats) -> SimulatedEar:
    """The step after wave V ends when it did before, so that the response still fits its time."""
    return replace(
        ear,
        latencies_ms=tuple(ear.latencies_ms + delays_ms),
        step_ms=ear.step_ms - float(delays_ms[-1]),
    )


def _long_i_iii(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    return _delayed(ear, _between(0.4, 2.0, severity) * np.array((0, 0.5, 1, 1, 1)))


def _long_iii_v(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    return _delayed(ear, _between(0.4, 2.4, severity) * np.array((0, 0, 0, 0.8, 1)))


def _missing_waves(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    return replace(ear, last_wave=max(1, 3 - int(3 * severity)))


def _cold(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    stretch = _between(1.1, 1.6, severity)
    return replace(
        _delayed(ear, (stretch - 1) * (np.array(ear.latencies_ms) + ear.delay_ms)),
        widths_ms=tuple(stretch * width_ms for width_ms in ear.widths_ms),
        trough_lag_ms=stretch * ear.trough_lag_ms,
        species=replace(ear.species, slowing=stretch * ear.species.slowing),
    )


def _premature(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    delays_ms = np.linspace(_between(0.1, 0.7, severity), _between(0.4, 2.4, severity), 5)
    return replace(
        _delayed(ear, delays_ms),
        widths_ms=tuple(_between(1.05, 1.4, severity) * ms for ms in ear.widths_ms),
        size=_between(0.9, 0.6, severity) * ear.size,
    )


def _small_wave_i(ear: SimulatedEar, severity: float, _: Rng) -> SimulatedEar:
    height = _between(0.3, 0.1, severity) * max(ear.heights[1:])
    return replace(ear, first_peak=min(1.0, height / ear.heights[0]))


def _with_stray(ear: SimulatedEar, wave: Wave) -> SimulatedEar:
    return replace(ear, strays=(*ear.strays, wave))


def _vestibular(ear: SimulatedEar, severity: float, rng: Rng) -> SimulatedEar:
    """A sharp trough near 3 ms, from 80 dB nHL (Kato and others 1998)."""
    depth_uv, trough_ms = _between(0.3, 1.5, severity), rng.uniform(2.8, 3.6)
    return _with_stray(ear, partial(_trough_uv, depth_uv, trough_ms, rng.uniform(0.3, 0.5)))


def _trough_uv(
    depth_uv: float, trough_ms: float, width_ms: float, times_ms: Floats, level_db: float
) -> Floats:
    trough_ms += 0.02 * (100 - level_db)
    shoulders = sum(lobe(times_ms, trough_ms + way * 2.5 * width_ms, width_ms) for way in (-1, 1))
    growth = min(1.0, max(0.0, level_db - 75) / 20)
    return depth_uv * growth * (0.3 * shoulders - lobe(times_ms, trough_ms, width_ms))


def _summating(ear: SimulatedEar, severity: float, rng: Rng) -> SimulatedEar:
    """The hair cells' own potential comes before wave I would, and hardly moves with level."""
    height_uv = ear.species.size * _between(0.1, 0.5, severity)
    peak_ms = max(0.5, ear.latencies_ms[0] + ear.delay_ms - rng.uniform(0.4, 0.7))
    return _with_stray(ear, partial(_bump_uv, height_uv, peak_ms, rng.uniform(0.15, 0.3)))


def _bump_uv(
    height_uv: float, peak_ms: float, width_ms: float, times_ms: Floats, level_db: float
) -> Floats:
    growth = min(1.0, max(0.0, level_db - 50) / 40)
    return height_uv * growth * lobe(times_ms, peak_ms + 0.1 * (1 - growth), width_ms)


def _microphonic(ear: SimulatedEar, severity: float, rng: Rng) -> SimulatedEar:
    """Five cycles that do not turn over, as a recorder sees them that plays only one polarity."""
    height_uv = rng.choice((-1, 1)) * _between(0.1, 1.0, severity)
    return _with_stray(ear, partial(_ringing_uv, height_uv, 2 ** rng.uniform(-1, 1)))


def _ringing_uv(height_uv: float, khz: float, times_ms: Floats, level_db: float) -> Floats:
    cycles = np.clip(khz * (times_ms - 0.4), 0, 5)
    ringing: Floats = np.sin(np.pi * cycles / 5) ** 2 * np.sin(2 * np.pi * cycles)
    return height_uv * float(10 ** (min(level_db - 80, 10) / 30)) * ringing


def _bowed(ear: SimulatedEar, severity: float, rng: Rng) -> SimulatedEar:
    """One slow arch under the whole sweep, the same at every level."""
    height_uv = rng.choice((-1, 1)) * _between(0.2, 2.0, severity)
    return _with_stray(ear, partial(_arch_uv, height_uv, rng.uniform(-0.7, 0.7)))


def _arch_uv(height_uv: float, skew: float, times_ms: Floats, _: float) -> Floats:
    share = np.clip(times_ms / RESPONSE_MS, 0, 1)
    arch: Floats = np.sin(np.pi * share) * (1 + skew * (2 * share - 1))
    return height_uv * arch


CHANGES: dict[Condition, Callable[[SimulatedEar, float, Rng], SimulatedEar]] = {
    "long-i-iii": _long_i_iii,
    "long-iii-v": _long_iii_v,
    "missing-waves": _missing_waves,
    "premature": _premature,
    "cold": _cold,
    "small-wave-i": _small_wave_i,
    "vestibular": _vestibular,
    "summating": _summating,
    "microphonic": _microphonic,
    "bowed": _bowed,
}
