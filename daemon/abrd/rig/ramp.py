"""Raises a stimulus before a microphone, to find its level, its delay and where it distorts.

The stimulus repeats evenly, and its repeats are averaged. Whatever breaks the timing makes the
first repeats differ from the last, and so counts as noise and not as a quieter sound.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from abrd.analysis.waves.peaks import vertex
from abrd.rig.measurement import (
    FAINTEST_DB_SPL,
    LINEARITY_DB,
    STEP_DB,
    Bench,
    ImplausibleError,
    check_rise,
    check_sensitivity,
)
from abrd.rig.microphone import Microphone
from abrd.rig.signals import (
    FIRST_DBFS,
    LOUDEST_DBFS,
    TIMED_RATE_HZ,
    Signal,
    meter_programme,
    timed_programme,
)
from abrd_drivers.sound.calibration import MASKING
from abrd_drivers.sound.schedule import SYNC_S
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.arrays import Floats

REPEATS = 12
CLEAR_DB = 25.0
"""Of the sound over the noise in its average. The step above it is the one that is read."""
TRIES = 3
FINE_STEP_DB = 5.0
MOST_DISTORTION = 0.05
NOISE_ALLOWANCE = 2.0
"""Two averages must differ by this much more than their noise before that is distortion."""
MARGIN_S = 2e-3
OVERSAMPLING = 8
PULSE_LIKENESS, LEAST_PULSE_DB = 0.9, -30.0
DELAY_MS = (-0.1, 10.0)


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Levels are the microphone's."""

    full_scale_db: float
    clean_db: float
    """The loudest clean level that was tried."""
    distorts: bool = False
    """The next step did."""
    distortion: float | None = None
    delay_ms: float | None = None


@dataclass(frozen=True)
class _Heard:
    height_dbfs: float
    level_db: float
    wave: Floats
    """One period, turned so that the sound lies in `window`."""
    window: slice
    noise: float
    """Its energy in the window."""
    delay_ms: float | None
    clips: bool

    @property
    def is_clear(self) -> bool:
        return _energy(self.wave[self.window]) > self.noise * 10 ** (CLEAR_DB / 10)


def measure(bench: Bench, microphone: Microphone, stimulus: str, cap_db: float) -> Measured:
    """It passes `LOUDEST_DBFS` only once its level is known, and then stays under `cap_db`."""
    if stimulus == MASKING:
        programme = meter_programme(bench.sound, bench.ear, stimulus, "steady")
        with Signal(bench.open_card(programme)) as sound:
            return _noise(sound, microphone)
    with Signal(bench.open_card(timed_programme(bench.sound, bench.ear, stimulus))) as sound:
        return _Ramp(sound, microphone, stimulus).climb(cap_db)


class _Ramp:
    def __init__(self, sound: Signal, microphone: Microphone, stimulus: str) -> None:
        self._sound, self._microphone = sound, microphone
        self._rate_hz = microphone.sample_rate_hz
        self._played = waveform(stimulus, self._rate_hz)
        self._period = round(1 / TIMED_RATE_HZ * self._rate_hz)

    def climb(self, cap_db: float) -> Measured:
        lower = self._hear(FIRST_DBFS)
        while not (lower.is_clear and lower.level_db >= FAINTEST_DB_SPL):
            _refuse_clipping(lower.clips)
            if lower.height_dbfs + STEP_DB >= LOUDEST_DBFS:
                check_sensitivity(lower.level_db, lower.height_dbfs)
                raise ImplausibleError(_unclear(self._microphone))
            lower = self._hear(lower.height_dbfs + STEP_DB)
        check_sensitivity(lower.level_db, lower.height_dbfs)
        upper = self._hear_clearly(lower.height_dbfs + STEP_DB)
        _refuse_clipping(lower.clips or upper.clips)
        rise_db, distortion = _compared(upper, lower)
        check_rise(rise_db)
        if distortion > MOST_DISTORTION:
            raise ImplausibleError(f"it distorts by {distortion:.0%} at {upper.level_db:.0f} dB")
        full_scale_db = upper.level_db - upper.height_dbfs + max(0.0, STEP_DB - rise_db)
        clean, distorts, top_dbfs = [lower, upper], False, min(0.0, cap_db - full_scale_db)
        while not distorts and clean[-1].height_dbfs < top_dbfs:
            heard = self._hear_clearly(min(top_dbfs, clean[-1].height_dbfs + FINE_STEP_DB))
            if heard.clips:  # the microphone's limit, and not the speaker's
                break
            below = [each for each in clean if each.height_dbfs <= heard.height_dbfs - STEP_DB]
            own = _compared(heard, below[-1])[1]
            error_db = heard.level_db - full_scale_db - heard.height_dbfs
            if not (distorts := own > MOST_DISTORTION or abs(error_db) > LINEARITY_DB):
                clean, distortion = [*clean, heard], own
        return Measured(
            full_scale_db=full_scale_db,
            clean_db=full_scale_db + clean[-1].height_dbfs,
            distorts=distorts,
            distortion=distortion,
            delay_ms=_plausible(upper.delay_ms),
        )

    def _hear_clearly(self, height_dbfs: float) -> _Heard:
        for _ in range(TRIES):
            if (heard := self._hear(height_dbfs)).is_clear or heard.clips:
                return heard
        raise ImplausibleError(_unclear(self._microphone))

    def _hear(self, height_dbfs: float) -> _Heard:
        self._sound.play(height_dbfs)
        take, period = self._microphone.take(REPEATS * self._period), self._period
        early, late = take.sound.reshape(2, -1, period).mean(axis=1)
        margin = round(MARGIN_S * self._rate_hz)
        arrival = _peak(np.abs(signal.hilbert(_correlation(early + late, self._played))))
        wave, noise = (
            np.roll(w / 2, margin - round(arrival)) for w in (early + late, early - late)
        )
        window = slice(0, len(self._played) + 2 * margin)
        swing = float(
            np.ptp(signal.resample(wave, OVERSAMPLING * period)[: OVERSAMPLING * window.stop])
        )
        delay_ms = None
        if (pulse := self._pulse(take.sync)) is not None:
            delay_ms = 1000 * ((arrival - pulse + period / 2) % period - period / 2) / self._rate_hz
        level_db = self._microphone.db_spl(swing / 2)
        return _Heard(
            height_dbfs, level_db, wave, window, _energy(noise[window]), delay_ms, take.clips
        )

    def _pulse(self, sync: Floats | None) -> float | None:
        """Where the sync pulse begins, if this input has it."""
        if sync is None:
            return None
        averaged, width = sync.reshape(-1, self._period).mean(axis=0), round(SYNC_S * self._rate_hz)
        averaged -= np.median(averaged)
        sums = np.abs(_correlation(averaged, np.ones(width)))
        about = np.roll(averaged, 2 * width - int(sums.argmax()))[: 5 * width]
        is_square = sums.max() ** 2 > PULSE_LIKENESS * width * _energy(about)
        is_tall = sums.max() > width * 10 ** ((FIRST_DBFS + LEAST_PULSE_DB) / 20)
        return _peak(sums) if is_square and is_tall else None


def _noise(sound: Signal, microphone: Microphone) -> Measured:
    def level_db() -> float:
        take = microphone.take(microphone.sample_rate_hz // 2)
        _refuse_clipping(take.clips)
        return microphone.db_spl(math.sqrt(2) * float(take.sound.std()))

    clear_db, height_dbfs = max(FAINTEST_DB_SPL, level_db() + STEP_DB + FINE_STEP_DB), FIRST_DBFS
    sound.play(height_dbfs)
    while (lower_db := level_db()) < clear_db and height_dbfs + STEP_DB < LOUDEST_DBFS:
        height_dbfs += STEP_DB
        sound.play(height_dbfs)
    check_sensitivity(lower_db, height_dbfs)
    sound.play(height_dbfs + STEP_DB)
    check_rise((upper_db := level_db()) - lower_db)
    return Measured(
        full_scale_db=max(lower_db, upper_db - STEP_DB) - height_dbfs, clean_db=upper_db
    )


def _compared(louder: _Heard, quieter: _Heard) -> tuple[float, float]:
    """The rise in dB, and the share of the louder sound that is no copy of the quieter."""
    shift = int(_correlation(quieter.wave, louder.wave).argmax())
    loud, quiet = louder.wave[louder.window], np.roll(quieter.wave, -shift)[louder.window]
    gain = _energy(loud) / max(float(loud @ quiet), 1e-30)
    foreign = _energy(loud - gain * quiet) - NOISE_ALLOWANCE * (
        louder.noise + gain**2 * quieter.noise
    )
    return 20 * math.log10(gain), math.sqrt(max(0.0, foreign) / _energy(loud))


def _correlation(period: Floats, pattern: Floats) -> Floats:
    spectrum = np.fft.rfft(period) * np.fft.rfft(pattern, len(period)).conj()
    return np.fft.irfft(spectrum, len(period))


def _peak(values: Floats) -> float:
    """Finer than a sample, on a circle."""
    top = int(values.argmax())
    around = np.arange(top - 1, top + 2)
    return vertex(around.astype(float), values.take(around, mode="wrap"), 1)


def _energy(samples: Floats) -> float:
    return float(samples @ samples)


def _plausible(delay_ms: float | None) -> float | None:
    if delay_ms is not None and not DELAY_MS[0] <= delay_ms <= DELAY_MS[1]:
        raise ImplausibleError(
            f"the sound comes {delay_ms:.1f} ms after the sync pulse, which no tube explains. "
            "Look for an echo, or a speaker with a delay of its own"
        )
    return delay_ms and max(0.0, delay_ms)


def _refuse_clipping(clips: bool) -> None:
    if clips:
        raise ImplausibleError("the microphone's input clips: turn its gain down, and begin anew")


def _unclear(microphone: Microphone) -> str:
    return (
        f"the sound does not stand clear of the noise on input {microphone.settings.channel}. "
        "Is the microphone there, powered and in place, and the room quiet?"
    )
