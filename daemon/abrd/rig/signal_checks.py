"""Is the raw signal EEG at all, in microvolts, and filtered as stated?

The limits are set on simulated EEG.
"""

import numpy as np
from scipy import signal

from abrd.analysis.profiles import Profile
from abrd.engine.signal.filters import amplifier_sections, band_sections
from abrd.rig.findings import RigFinding, judged, skipped
from abrd_drivers.amplifiers.band import Band
from abrd_protocol.arrays import Floats

NAMES = ("channel", "scale", "spectrum")
SHORTEST_S, SPECTRUM_S = 0.1, 1.5
PIECE_S, SEGMENT_S = 0.02, 0.25
RARE_CHANGES = 0.1
"""A digital line changes its value at fewer of the samples."""
PULSES_OVER_REST = 50.0
BELOW_QUIET = 0.25
"""Of the quietest head. The electrodes' thermal noise alone is more."""
SLOW_HZ, MIDDLE_HZ, FAST_HZ = (10, 25), (250, 500), (1000, 1500)
LEAST_SLOW_DB, UNFILTERED_SLOW_DB, MOST_SLOW_DB = -3.0, 6.0, 30.0
"""Against the middle band. Unfiltered EEG lies at +8 to +18, and a resistor's noise at 0."""
LEAST_FAST_DB = -25.0
"""Likewise: EEG lies at -7 to -16."""
TELLING_DB = -12.0
"""A stated high-pass that takes less of the slow band cannot be missed there."""


def signal_findings(
    trace_uv: Floats, sample_rate_hz: float, band: Band | None, profile: Profile
) -> list[RigFinding]:
    """`trace_uv` is unbroken and finite."""
    if len(trace_uv) < SHORTEST_S * sample_rate_hz or not np.ptp(trace_uv):
        return [skipped(name, "it needs an unbroken stretch of live EEG") for name in NAMES]
    if (channel := _channel(trace_uv)).status == "fail":
        return [channel, *(skipped(name, "the channel holds no EEG") for name in NAMES[1:])]
    return [
        channel,
        _scale(trace_uv, sample_rate_hz, profile),
        _spectrum(trace_uv, sample_rate_hz, band),
    ]


def _channel(trace_uv: Floats) -> RigFinding:
    """Pulses are rare and sudden. Their two edges take about a thousandth of the time."""
    steps_uv = np.abs(np.diff(trace_uv))
    usual_uv, tall_uv = np.quantile(steps_uv, (1 - RARE_CHANGES, 0.9995))
    is_pulses = bool(tall_uv > PULSES_OVER_REST * usual_uv)
    return judged(
        "channel",
        "the EEG channel holds pulses, as a trigger channel does" if is_pulses else "holds EEG",
        "Set amplifier.channel to the EEG's number, and amplifier.sync_channel to the pulses'. "
        "If they are right, the pulse leaks badly into the EEG.",
        fail=is_pulses,
    )


def _scale(trace_uv: Floats, sample_rate_hz: float, profile: Profile) -> RigFinding:
    size = round(PIECE_S * sample_rate_hz)
    filtered_uv = signal.sosfilt(
        band_sections(profile.band_hz, sample_rate_hz), trace_uv - trace_uv[0]
    )
    rms_uv = float(np.median(filtered_uv[: len(trace_uv) // size * size].reshape(-1, size).std(1)))
    is_large, is_small = rms_uv > profile.reject_uv, rms_uv < BELOW_QUIET * profile.quiet_uv
    doubt = f", too {'large' if is_large else 'small'} for EEG" * (is_large or is_small)
    return judged(
        "scale",
        f"{rms_uv:,.3g} uV RMS{doubt}" if rms_uv < 1000 else f"{rms_uv:,.0f} uV RMS{doubt}",
        "A head gives 1 to 10 uV. Set amplifier.gain to the pre-amplifier's, and check the "
        "driver's unit or scale"
        + ". An electrode that is off looks alike." * is_large
        + "." * is_small,
        fail=is_large or is_small,
        rms_uv=rms_uv,
    )


def _spectrum(trace_uv: Floats, sample_rate_hz: float, band: Band | None) -> RigFinding:
    """With the stated filter undone, it must fall with frequency as EEG does."""
    if len(trace_uv) < SPECTRUM_S * sample_rate_hz:
        return skipped("spectrum", f"it needs {SPECTRUM_S:g} s of unbroken EEG")
    size = round(SEGMENT_S * sample_rate_hz)
    hz, density = signal.welch(trace_uv, sample_rate_hz, "blackmanharris", size, average="median")
    passed = np.ones(len(hz))
    if band:
        _, response = signal.sosfreqz(
            amplifier_sections(band, sample_rate_hz), hz, fs=sample_rate_hz
        )
        passed = np.abs(response) ** 2

    def against_middle_db(powers: Floats, span_hz: tuple[int, int]) -> float:
        own, middle = (np.median(powers[(hz >= a) & (hz <= b)]) for a, b in (span_hz, MIDDLE_HZ))
        return float(10 * np.log10((own + 1e-30) / (middle + 1e-30)))

    slow_db, fast_db = (against_middle_db(density, span) for span in (SLOW_HZ, FAST_HZ))
    taken_db, taken_fast_db = (against_middle_db(passed, span) for span in (SLOW_HZ, FAST_HZ))
    stated, doubt = f"the stated band of {band}" if band else "an amplifier with no filter", ""
    if slow_db - taken_db < LEAST_SLOW_DB:
        doubt = f"slow waves are missing, more than {stated} explains"
    elif taken_db < TELLING_DB and slow_db > max(UNFILTERED_SLOW_DB, MOST_SLOW_DB + taken_db):
        doubt = f"slow waves are there, which {stated} would have removed"
    elif fast_db - taken_fast_db < LEAST_FAST_DB:
        doubt = f"fast waves are missing, more than {stated} explains"
    return judged(
        "spectrum",
        doubt or f"fits {stated}",
        "Set amplifier.band_hz to the amplifier's true filter, or widen that. Behind a filter "
        "that abrd does not know of, a hearing ear can seem deaf.",
        fail=False,
        warn=bool(doubt),
        slow_db=slow_db,
        fast_db=fast_db,
    )
