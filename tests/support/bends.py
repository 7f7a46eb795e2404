"""Ways to bend a known series into an abnormal one. Each takes a severity from 0 to 1."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi
from scipy.special import expit

from abrd.analysis.traces import low_pass
from support.known_waves import changed


def _each_level(known, change_of):
    levels = [changed([level], change_of(level))[0] for level in known.levels]
    return replace(known, levels=levels)


def _true_ms(known, level_db):
    """A level that is not scored goes by the nearest that is."""
    return known.true_ms[min(known.true_ms, key=lambda db: abs(db - level_db))]


def _warped(known, new_ms):
    """`new_ms` maps a level and its old times to their new ones."""

    def change_of(level):
        times_ms = level.grid.times_ms
        return partial(np.interp, times_ms, new_ms(level.level_db, times_ms))

    true_ms = {
        db: {name: float(new_ms(db, ms)) for name, ms in waves.items()}
        for db, waves in known.true_ms.items()
    }
    return replace(_each_level(known, change_of), true_ms=true_ms)


def stretched(known, severity):
    stretch = 1.1 + 0.5 * severity
    return replace(_warped(known, lambda _, ms: stretch * ms), stretch=stretch)


def delayed(known, severity):
    later_ms = (0.2 + 0.8 * severity) * (1.0 if known.profile.name == "mouse" else 2.5)
    return _warped(known, lambda _, ms: ms + later_ms)


def _between_ms(known, level_db, waves):
    return np.mean([_true_ms(known, level_db)[name] for name in waves]) - 0.2


def _lengthened(waves, known, severity):
    """The trough between these two waves is drawn out."""
    extra_ms = 0.4 + 2.0 * severity

    def new_ms(level_db, ms):
        return ms + extra_ms * np.clip((ms - _between_ms(known, level_db, waves)) / 0.8 + 0.5, 0, 1)

    return _warped(known, new_ms)


def without_wave_v(known, severity):
    """After wave III each trace fades into the quietest level's, turned over or not."""
    noise = known.levels[-1]

    def faded(level):
        times_ms = level.grid.times_ms
        cut_ms = _between_ms(known, level.level_db, ("wave_iii", "wave_v"))
        kept = expit((cut_ms - times_ms) / 0.1)
        shift = round((severity + level.level_db / 17) % 1 * noise.grid.size)
        noise_uv = np.roll((noise.a_uv - noise.b_uv) / 2, shift)
        noise_uv = np.interp(times_ms, noise.grid.times_ms, noise_uv)
        base_uv = np.mean(level.mean_uv[level.grid.window(1, cut_ms)])
        trace_uv = kept * (level.mean_uv - base_uv) + (1 - kept) * noise_uv
        return replace(level, a_uv=trace_uv, b_uv=None)

    true_ms = {db: waves | {"wave_v": np.nan} for db, waves in known.true_ms.items()}
    levels = [faded(level) for level in known.levels if level.level_db in true_ms]
    return replace(known, levels=levels, true_ms=true_ms, needed=())


def small_wave_i(known, severity):
    """P1 is cut to 0.3-0.1 of the largest peak. N1 and the noise stay as they were."""

    def change_of(level):
        at_ms, grid = _true_ms(known, level.level_db)["wave_i"], level.grid
        wave_uv = low_pass(level.mean_uv, known.profile.band_hz[1], grid.sample_rate_hz)
        wave_uv = wave_uv - wave_uv[grid.window(0, at_ms - 0.6)].mean()
        peak_uv = np.maximum(wave_uv, 0) * (np.abs(grid.times_ms - at_ms + 0.15) < 0.55)
        wanted_uv = (0.3 - 0.2 * severity) * wave_uv[grid.window(at_ms + 0.4, 8)].max()
        cut = 1 - wanted_uv / max(peak_uv.max(), wanted_uv, 1e-9)
        return lambda uv: uv - cut * peak_uv

    return _each_level(known, change_of)


def bowed(known, severity):
    """An arch of up to twice the response's size, of either sign, under every level."""
    profile, loudest = known.profile, known.levels[0]
    size_uv = np.ptp(loudest.mean_uv[loudest.grid.window(*profile.response_ms)])

    def change_of(level):
        arch = np.sin(0.8 * np.pi * level.grid.times_ms / profile.window_ms[1])
        return lambda uv: uv + (4 * severity - 2) * size_uv * arch

    return _each_level(known, change_of)


def filtered(known, severity):
    """A steep low-pass at 0.8-0.5 of the usual corner, and a high-pass of 100 or 300 Hz."""
    top_hz = (0.8 - 0.3 * severity) * known.profile.band_hz[1]

    def band_passed(rate_hz, uv):
        corner_hz = max(100, known.profile.band_hz[0])
        sections = butter(2, corner_hz, "highpass", fs=rate_hz, output="sos")
        return low_pass(sosfilt(sections, uv, zi=sosfilt_zi(sections) * uv[0])[0], top_hz, rate_hz)

    return _each_level(known, lambda level: partial(band_passed, level.grid.sample_rate_hz))


def swapped(known, _=None):
    return replace(known, levels=changed(known.levels, np.negative))


_OF_ANY = {"Stretched": stretched, "Delayed": delayed, "Bowed": bowed, "Filtered steeply": filtered}
HUMAN_BENDS = _OF_ANY | {
    "Long I-III": partial(_lengthened, ("wave_i", "wave_iii")),
    "Long III-V": partial(_lengthened, ("wave_iii", "wave_v")),
    "Nothing after III": without_wave_v,
}
ANIMAL_BENDS = _OF_ANY | {"Small wave I": small_wave_i}
