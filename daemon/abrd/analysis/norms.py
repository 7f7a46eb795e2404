"""Normal latencies and sizes, as data for each species and age."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from abrd.analysis.profiles import Profile
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import NUMERALS
from abrd_protocol.model import ProfileName

ByWave = tuple[float, float, float, float, float]


class Size(NamedTuple):
    """How large a peak is against the largest of its series."""

    usual: float
    log_sd: float
    share: float
    """For a wave, the share of ears that lack it. For a stray peak, how many come in 1 ms."""


@dataclass(frozen=True, kw_only=True)
class Train:
    """What waves I-V are like, in ears of every kind. These are wide guesses, and no norm."""

    before_v: ByWave
    """As shares of the time from I to V."""
    scatter_ms: ByWave
    """The SD of each wave by itself."""
    spreads_ms: tuple[ByWave, ...]
    """One SD of each way in which a normal ear's waves move together."""
    faults: tuple[tuple[float, ByWave], ...]
    """The share of ears with each fault, and how much it typically delays the waves."""
    cut_off: float
    """The share of ears that have nothing after some wave."""
    waves: tuple[Size, ...]
    strays: tuple[Size, Size, Size]
    """Peaks with no name: before the waves, among them, and after them."""
    marked: tuple[str, ...]
    least_clarity: float
    """In SDs of the noise: how far a lesser wave must stand out at a level to be marked there."""


@dataclass(frozen=True, kw_only=True)
class Norms:
    levels_db: tuple[float, ...]
    """Rising. Beyond its ends the nearest value holds."""
    wave_v_ms: tuple[float, ...]
    wave_v_sd_ms: tuple[float, ...]
    i_v_ms: float
    iii_v_ms: float
    interval_sd_ms: float
    late_ms: float
    """How much later than the norm wave V is still looked for."""
    counted_from: Literal["I", "V"]
    """The wave that is surest to be known, and by which a response is read."""
    wave_width_ms: float
    """The SD of a Gaussian as wide as a wave."""
    trough_within_ms: float
    """How far after a wave its trough is looked for."""
    smallest_uv: float
    """Peak to trough. In averages with no response, "absent" rules out one of this size."""
    plausible_uv: tuple[float, float]
    """The least RMS noise of a living subject's average, and the largest response."""
    train: Train
    muscle_ms: tuple[float, float] | None
    """Where the post-auricular muscle wave peaks."""


# Clicks in normal ears: Zajac, Kochanek, Pietraszek, Pilka and Skarzynski (1999), table 1.
# The table ends at 10 dB nHL; 0 dB continues its slope.
_ADULT = Norms(
    levels_db=(0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100),
    wave_v_ms=(8.96, 8.44, 7.92, 7.43, 6.98, 6.56, 6.20, 5.96, 5.80, 5.72, 5.71),
    wave_v_sd_ms=(0.48, 0.48, 0.46, 0.50, 0.39, 0.33, 0.30, 0.27, 0.24, 0.20, 0.14),
    i_v_ms=4.1,
    iii_v_ms=1.87,
    interval_sd_ms=0.25,
    late_ms=3.5,
    counted_from="V",
    wave_width_ms=0.3,
    trough_within_ms=3.5,
    smallest_uv=0.12,
    plausible_uv=(0.002, 4.0),
    train=Train(
        before_v=(1, 0.73, 0.455, 0.17, 0),
        scatter_ms=(0.15, 0.17, 0.12, 0.17, 0.12),
        spreads_ms=((0.3, 0.3, 0.3, 0.3, 0.3), (0, 0.05, 0.1, 0.15, 0.2)),
        faults=(
            (0.25, (1.1, 1.1, 1.1, 1.1, 1.1)),  # a conductive loss
            (0.1, (0.6, 1.0, 1.35, 1.8, 2.0)),  # cold, or prematurity
            (0.1, (0, 0.6, 1.2, 1.2, 1.2)),  # a lesion of the nerve
            (0.1, (0, 0, 0, 1.0, 1.3)),  # a lesion of the brainstem
        ),
        cut_off=0.005,
        waves=(
            Size(0.32, 0.7, 0.1),
            Size(0.1, 0.65, 0.45),
            Size(0.33, 0.6, 0.05),
            Size(0.12, 0.7, 0.7),
            Size(0.95, 0.3, 0.01),
        ),
        strays=(Size(0.1, 0.8, 0.05), Size(0.1, 0.7, 0.03), Size(0.15, 0.55, 0.25)),
        marked=("I", "III", "V"),  # II and IV vary too much
        least_clarity=2.5,
    ),
    muscle_ms=(10.5, 17.0),
)

# Term newborns at 80 dB nHL: waves I, III and V. The curve keeps its shape with age.
TERM_MS, TERM_WAVE_V_SD_MS = (1.79, 4.54, 6.75), 0.38
_AT_80_DB = _ADULT.levels_db.index(80)
_INFANT = replace(
    _ADULT,
    wave_v_ms=tuple(ms + TERM_MS[2] - _ADULT.wave_v_ms[_AT_80_DB] for ms in _ADULT.wave_v_ms),
    wave_v_sd_ms=tuple(
        sd + TERM_WAVE_V_SD_MS - _ADULT.wave_v_sd_ms[_AT_80_DB] for sd in _ADULT.wave_v_sd_ms
    ),
    i_v_ms=TERM_MS[2] - TERM_MS[0],
    iii_v_ms=TERM_MS[2] - TERM_MS[1],
    interval_sd_ms=0.35,
    wave_width_ms=0.35,
    smallest_uv=0.1,
    muscle_ms=(11.0, 17.5),
)

# Typical values rather than a norm: strain, temperature and anaesthetic all move them.
_MOUSE = Norms(
    levels_db=(10, 50, 70, 90),
    wave_v_ms=(6.1, 5.45, 5.2, 5.0),
    wave_v_sd_ms=(0.5, 0.45, 0.4, 0.4),
    i_v_ms=3.7,
    iii_v_ms=2.0,
    interval_sd_ms=0.25,
    late_ms=1.5,
    counted_from="I",
    wave_width_ms=0.16,
    trough_within_ms=1.2,
    smallest_uv=0.6,
    plausible_uv=(0.012, 25.0),
    train=Train(
        before_v=(1, 0.78, 0.58, 0.31, 0),
        scatter_ms=(0.1, 0.1, 0.13, 0.15, 0.2),
        spreads_ms=((0.25, 0.25, 0.25, 0.25, 0.25), (0, 0.1, 0.17, 0.3, 0.4)),
        faults=(
            (0.7, (0.6, 0.6, 0.6, 0.6, 0.6)),  # a distant speaker, or a loss
            (0.4, (0.3, 0.6, 0.85, 1.15, 1.6)),  # cold, or deep anaesthesia
        ),
        cut_off=0.005,
        waves=(
            Size(0.6, 0.5, 0.0005),
            Size(0.8, 0.5, 0.03),
            Size(0.45, 0.75, 0.1),
            Size(0.55, 0.55, 0.1),
            Size(0.33, 0.6, 0.1),
        ),
        strays=(Size(0.11, 0.6, 0.15), Size(0.11, 0.6, 0.15), Size(0.13, 0.6, 0.4)),
        marked=NUMERALS,
        least_clarity=0.5,
    ),
    muscle_ms=None,
)

WAVE_INTERVALS = (0.23, 0.21, 0.28, 0.28)
"""In a mouse, from each wave to the next, as shares of the time from I to V."""

PIP_DELAY_AT_DB = 35.0
"""The level at which a pip has its stimulus's expected delay."""

NORMS: dict[ProfileName, Norms] = {"adult": _ADULT, "infant": _INFANT, "mouse": _MOUSE}


def wave_v_norm(profile: Profile, level_db: float) -> tuple[float, float]:
    """Mean and SD of wave V's latency in ms. The mean includes the stimulus's expected delay."""
    norms = NORMS[profile.name]
    mean_ms = float(np.interp(level_db, norms.levels_db, norms.wave_v_ms))
    sd_ms = float(np.interp(level_db, norms.levels_db, norms.wave_v_sd_ms))
    delay_ms = profile.stimulus_delay_ms
    if profile.stimulus.startswith("pip"):
        # Neely and others (1988): the cochlea's travel time falls fivefold in 100 dB.
        delay_ms *= 5 ** ((PIP_DELAY_AT_DB - min(max(level_db, 0), 100)) / 100)
    return mean_ms + delay_ms, sd_ms


def waves_norm_ms(profile: Profile, level_db: float) -> Floats:
    """The usual latencies of waves I-V."""
    norms = NORMS[profile.name]
    before_v_ms: Floats = norms.i_v_ms * np.array(norms.train.before_v)
    return wave_v_norm(profile, level_db)[0] - before_v_ms


def wave_v_range_ms(profile: Profile, level_db: float) -> tuple[float, float]:
    """Where wave V can be: as early as at the loudest level, or late as in a conductive loss."""
    norms = NORMS[profile.name]
    earliest_ms = wave_v_norm(profile, np.inf)[0] - 3 * wave_v_norm(profile, 70)[1]
    latest_ms = min(
        wave_v_norm(profile, level_db)[0] + norms.late_ms,
        wave_v_norm(profile, -np.inf)[0] + 0.65 * norms.late_ms,
    )
    return earliest_ms, latest_ms


def muscle_window_ms(profile: Profile) -> tuple[float, float] | None:
    """Where the post-auricular muscle wave peaks; None for a species without one."""
    window_ms, delay_ms = NORMS[profile.name].muscle_ms, profile.stimulus_delay_ms
    return None if window_ms is None else (window_ms[0] + delay_ms, window_ms[1] + delay_ms)
