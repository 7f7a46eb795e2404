"""Tracks that abrd cannot play yet, mixed by hand, and the simulated head's answer to each."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal.windows import tukey
from scipy.sparse import csr_array

from abrd_drivers.simulation.earphone import (
    FULL_SCALE_SINE_DB_SPL,
    NHL_REFERENCE_DB_PESPL,
    SIMULATED_SOUND,
    TUBE_DELAY_MS,
)
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.sound.stimuli import TRAVEL_D, TRAVEL_K_S

CARD_HZ = 48_000
EEG_HZ = 16_000
GRID_HZ = 4000  # random onsets lie on it
TIMES_MS = np.arange(0, 24, 1000 / EEG_HZ)
CHANNELS = {"left": 0, "right": 1, "sync": 2}
NOISELESS = {"noise": "steady", "noise_uv": 1e-9, "leak_uv": 0, "drift_ppm": 0}


class Track(NamedTuple):
    wave: np.ndarray
    level_db_pespl: float
    onsets_s: np.ndarray
    ear: str = "right"


def pespl(level_db_nhl):
    return level_db_nhl + NHL_REFERENCE_DB_PESPL


def blackman_pip(frequency_hz):
    count = round(5 * CARD_HZ / frequency_hz)
    times_s = (np.arange(count) - (count - 1) / 2) / CARD_HZ
    return np.blackman(count) * np.cos(2 * np.pi * frequency_hz * times_s)


def octave_chirp(centre_hz, sweep=1):
    """Each frequency is early by `sweep` times its travel time."""
    size = round(10 * CARD_HZ / centre_hz)
    hz = np.maximum(np.fft.rfftfreq(size, 1 / CARD_HZ), 1)
    gain = np.sin(np.pi / 2 * np.clip((0.7 - np.abs(np.log2(hz / centre_hz))) / 0.4, 0, 1))
    turns = TRAVEL_K_S * (hz ** (1 - TRAVEL_D) / (1 - TRAVEL_D) - hz * centre_hz**-TRAVEL_D)
    wave = np.fft.irfft(gain * np.exp(2j * np.pi * sweep * turns), size)
    return np.roll(wave, size // 2) * tukey(size, 0.5)


def even(rate_hz, seconds):
    return np.round(np.arange(round(seconds * rate_hz)) / rate_hz * EEG_HZ) / EEG_HZ


def poisson(rate_hz, seconds, seed):
    times_s = np.random.default_rng(seed).uniform(0, seconds, round(rate_hz * seconds))
    return np.unique(np.round(times_s * GRID_HZ)) / GRID_HZ


def mix(tracks, card_hz=CARD_HZ, *, alternating=True, seconds=None):
    seconds = seconds or max(track.onsets_s[-1] for track in tracks) + 0.3
    audio = np.zeros((round(seconds * card_hz), 3), np.float32)
    for wave, level_db, onsets_s, ear in tracks:
        height = 2 * 10 ** ((level_db - FULL_SCALE_SINE_DB_SPL) / 20) / np.ptp(np.append(wave, 0))
        for number, start in enumerate(np.round(onsets_s * card_hz).astype(int)):
            sign = -1 if alternating and number % 2 else 1
            audio[start : start + len(wave), CHANNELS[ear]] += sign * height * wave
    return audio


def add_noise(audio, ear, level_db_spl):
    height = np.sqrt(1.5) * 10 ** ((level_db_spl - FULL_SCALE_SINE_DB_SPL) / 20)
    noisy = audio.copy()
    noisy[:, CHANNELS[ear]] += height * np.random.default_rng(0).uniform(-1, 1, len(audio))
    return noisy


def quiet_rig(card_hz=CARD_HZ, **simulation):
    sound = SIMULATED_SOUND.model_copy(update={"sample_rate_hz": card_hz})
    return SimulatedRig(SimulationSettings(**NOISELESS | simulation), sound, sample_rate_hz=EEG_HZ)


def eeg_uv(rig, audio):
    (block,) = rig.hear(audio)
    return block.samples_uv[:, 0].astype(float)


def average_uv(eeg_uv, onsets_s):
    """Against `TIMES_MS` from the sound's arrival, once the ear has adapted."""
    settled_s = onsets_s[onsets_s > 0.3]
    times_ms = 1000 * settled_s[len(settled_s) % 2 :, None] + TUBE_DELAY_MS + TIMES_MS
    return np.interp(times_ms * EEG_HZ / 1000, np.arange(len(eeg_uv)), eeg_uv).mean(axis=0)


def top_ms(trace_uv):
    fine_ms = np.arange(0, TIMES_MS[-1], 0.005)
    return fine_ms[CubicSpline(TIMES_MS, trace_uv)(fine_ms).argmax()]


def separate_uv(eeg_uv, tracks):
    """Each track's response by least squares, free of the responses that overlap it."""
    eeg_uv, count = eeg_uv[:: EEG_HZ // GRID_HZ], round(0.028 * GRID_HZ)
    starts = [np.round(track.onsets_s * GRID_HZ).astype(int) for track in tracks]
    rows = np.concatenate([(each[:, None] + np.arange(count)).ravel() for each in starts])
    lags = np.arange(len(tracks) * count).reshape(-1, count)
    columns = np.concatenate([np.tile(lags[n], len(each)) for n, each in enumerate(starts)])
    design = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(eeg_uv), lags.size))
    return np.linalg.solve((design.T @ design).toarray(), design.T @ eeg_uv).reshape(-1, count)


def sizes_uv(tracks, card_hz=CARD_HZ, **simulation):
    """The RMS of each track's response, when all play at once."""
    heard_uv = eeg_uv(quiet_rig(card_hz, **simulation), mix(tracks, card_hz))
    return separate_uv(heard_uv, tracks).std(axis=1)
