"""Continuous EEG of simulated ears, and its files as other libraries write them."""

from dataclasses import dataclass

import numpy as np

from abrd_drivers.simulation.ear import SimulatedEar
from abrd_drivers.simulation.noise import EegNoise, NoiseSource

RATE_HZ = 8000
RESPONSE_SAMPLES = 200


def ear(threshold_db):
    return SimulatedEar.draw(np.random.default_rng(0), threshold_db=threshold_db)


@dataclass
class Played:
    """One value a stimulus, in time order."""

    onset_sample: np.ndarray
    level_db: np.ndarray
    polarity: np.ndarray
    frequency_hz: np.ndarray


def train(rng, levels_db, count, interval_ms=(20, 24), frequency_hz=0, start_ms=200):
    """`count` stimuli at each level in turn, of alternating polarity."""
    size = count * len(levels_db)
    onsets = np.rint((start_ms + np.cumsum(rng.uniform(*interval_ms, size))) * RATE_HZ / 1000)
    return Played(
        onsets.astype(int),
        np.repeat(levels_db, count),
        np.resize((1, -1), size),
        np.full(size, frequency_hz),
    )


def together(*trains):
    joined = {key: np.concatenate([vars(t)[key] for t in trains]) for key in vars(trains[0])}
    order = np.argsort(joined["onset_sample"], kind="stable")
    return Played(**{key: values[order] for key, values in joined.items()})


def eeg_uv(rng, played, ears, *, noise_uv=0.5):
    """`ears` is by frequency. The responses add, over noise, hum and an electrode's offset."""
    source = NoiseSource(EegNoise(rms_uv=noise_uv, mains_uv=2.0), RATE_HZ, rng)
    samples_uv = 300 + source.take(played.onset_sample[-1] + RATE_HZ)
    times_ms = np.arange(RESPONSE_SAMPLES) * 1000 / RATE_HZ
    for frequency_hz, level_db in set(zip(played.frequency_hz, played.level_db, strict=True)):
        own = (played.frequency_hz == frequency_hz) & (played.level_db == level_db)
        index = played.onset_sample[own, None] + np.arange(RESPONSE_SAMPLES)
        response_uv = ears[frequency_hz].brainstem_uv(times_ms, level_db)
        np.add.at(samples_uv, index, np.broadcast_to(response_uv, index.shape))
    return samples_uv


def write_npz(path, samples_uv, played, **changes):
    arrays = {"eeg_uv": samples_uv, "sample_rate_hz": RATE_HZ, **vars(played)} | changes
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    return path


def write_brainvision(path, channels_uv, samples, codes):
    import pybv

    pybv.write_brainvision(
        data=np.array(list(channels_uv.values())) / 1e6,
        sfreq=RATE_HZ,
        ch_names=list(channels_uv),
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.column_stack((samples, codes)),
    )
    return path.with_suffix(".vhdr")


def write_biosemi(path, channels_uv, samples, codes):
    """With BioSemi's range, and its Status channel: the unused inputs and state bits read 1."""
    import pyedflib

    size = len(next(iter(channels_uv.values()))) // RATE_HZ * RATE_HZ
    status = np.full(size, 0x1CFF00, np.int32)
    for sample, code in zip(samples, codes, strict=True):
        status[sample : sample + 8] |= code
        status[sample + 8] |= code & (code - 1)  # its lowest line falls a sample before the others
    digital = {"digital_min": -(2**23), "digital_max": 2**23 - 1, "sample_frequency": RATE_HZ}
    eeg = digital | {"dimension": "uV", "physical_min": -262144, "physical_max": 262143}
    flags = digital | {"dimension": "Boolean", "physical_min": -(2**23), "physical_max": 2**23 - 1}
    headers = [*(eeg | {"label": name} for name in channels_uv), flags | {"label": "Status"}]
    steps = [np.rint(32 * uv[:size]).astype(np.int32) for uv in channels_uv.values()]
    path = path.with_suffix(".bdf")
    with pyedflib.EdfWriter(str(path), len(headers), pyedflib.FILETYPE_BDF) as file:
        file.setSignalHeaders(headers)
        file.writeSamples([*steps, status], digital=True)
    return path
