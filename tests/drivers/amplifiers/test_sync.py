import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

from abrd_drivers.amplifiers.sync import SyncDetector
from support.amplifiers import split

RATE_HZ = 16_000


def pulse_train(rate_hz=RATE_HZ, *, clicks_hz=45, width_ms=0.5, count=30, noise_uv=3, signs=(1,)):
    rng = np.random.default_rng(1)
    onsets_s = (np.arange(count) + 0.5) / clicks_hz + rng.uniform(-0.002, 0.002, count)
    times_s = np.arange(round((onsets_s[-1] + 0.05) * rate_hz)) / rate_hz
    trace = rng.normal(0, noise_uv, len(times_s))
    for onset_s, sign in zip(onsets_s, np.resize(signs, count), strict=True):
        for edge_s, direction in ((onset_s, 1), (onset_s + width_ms / 1000, -1)):
            trace += 2000 * sign * direction * special.ndtr((times_s - edge_s) * rate_hz / 0.6)
    return trace, onsets_s * rate_hz


def find(trace, rate_hz=RATE_HZ, **options):
    return SyncDetector(rate_hz, floor_uv=20, **options).find(0, trace.astype(np.float32))


@pytest.mark.parametrize("rate_hz", [8_000, 10_000, 16_000, 42_661.5, 100_000])
@pytest.mark.parametrize("clicks_hz", [10, 100])
def test_every_pulse_is_timed_to_a_tenth_of_a_sample(rate_hz, clicks_hz):
    trace, onsets = pulse_train(rate_hz, clicks_hz=clicks_hz)
    assert find(trace, rate_hz) == pytest.approx(onsets, abs=0.1)


def ring(trace):
    return trace + 3 * signal.lfilter(*signal.iirpeak(2500, 25, fs=RATE_HZ), trace)


def hum(trace):
    return trace + 1000 * np.sin(2 * np.pi * 50 * np.arange(len(trace)) / RATE_HZ)


@pytest.mark.parametrize(
    "distort",
    [
        np.negative,
        ring,
        hum,
        lambda trace: trace + np.linspace(1e5, 1.2e5, len(trace)),
        lambda trace: signal.lfilter(*signal.butter(1, 100, "high", fs=RATE_HZ), trace),
        lambda trace: signal.lfilter(*signal.butter(2, 300, "high", fs=RATE_HZ), trace),
        lambda trace: signal.filtfilt(signal.firwin(61, 4000, fs=RATE_HZ), 1, trace),
        lambda trace: np.minimum(trace, 1700),
    ],
    ids=["inverted", "ringing", "hum", "drift", "ac100", "ac300", "pre-ringing", "clipped"],
)
def test_a_distorted_pulse_still_gives_one_steady_trigger(distort):
    trace, onsets = pulse_train()
    found = find(distort(trace))
    assert found == pytest.approx(onsets, abs=0.5)
    assert np.std(found - onsets) < 0.1


@pytest.mark.parametrize("signs", [(1,), (1, -1)])
@pytest.mark.parametrize("width_ms", [0.1, 1, 3.9, 5, 10])
def test_the_trailing_edge_is_never_a_trigger(width_ms, signs):
    trace, onsets = pulse_train(width_ms=width_ms, signs=signs)
    assert find(trace) == pytest.approx(onsets, abs=0.5)


@pytest.mark.parametrize("noise_uv", [0, 0.1, 10, 1000])
def test_noise_alone_gives_no_triggers(noise_uv):
    noise = np.random.default_rng(2).normal(0, noise_uv, 10 * RATE_HZ)
    muscle = signal.lfilter(*signal.butter(2, (30, 500), "band", fs=RATE_HZ), noise)
    assert find(noise) == find(hum(noise)) == find(muscle) == find(np.rint(noise * 3)) == []


@given(st.lists(st.integers(0, 10**5), max_size=40))
def test_chunks_do_not_matter(cuts):
    trace = pulse_train(count=12, noise_uv=30)[0].astype(np.float32)
    detector, position, found = SyncDetector(RATE_HZ, floor_uv=20), 0, []
    for chunk in split(trace, cuts):
        found += detector.find(position, chunk)
        position += len(chunk)
    assert found == find(trace)


def test_a_gap_or_a_nan_costs_only_the_pulse_inside_it():
    trace, onsets = pulse_train()
    trace[int(onsets[20]) - 20 : int(onsets[20]) + 20] = (np.nan, np.inf) * 20
    start, end = int(onsets[10]) - 100, int(onsets[10]) + 100
    detector = SyncDetector(RATE_HZ, floor_uv=20)
    found = detector.find(0, trace[:start]) + detector.find(end, trace[end:] + 5000)
    assert found == pytest.approx(np.delete(onsets, [10, 20]), abs=0.1)
    assert find(np.full(RATE_HZ, np.nan)) == []


def test_it_recovers_from_a_huge_artifact():
    trace, onsets = pulse_train()
    trace[int(onsets[5]) + 150] = 1e6
    assert find(trace)[-15:] == pytest.approx(onsets[-15:], abs=0.1)


def test_a_configured_threshold_and_sign_are_obeyed():
    trace, onsets = pulse_train()
    assert find(trace, threshold_uv=2500) == []
    assert find(trace, threshold_uv=300) == pytest.approx(onsets, abs=0.1)
    assert find(trace, polarity="negative") == pytest.approx(onsets + 8, abs=0.1)


@pytest.mark.parametrize("width_ms", [0.5, 2])
@pytest.mark.parametrize("offset", range(-4, 12, 3))
def test_a_stream_that_starts_inside_a_pulse_loses_no_later_one(offset, width_ms):
    trace, onsets = pulse_train(clicks_hz=100, width_ms=width_ms)
    start = int(onsets[0]) + offset
    found = np.array(find(trace[start:])) + start
    assert found[found > onsets[1] - 1] == pytest.approx(onsets[1:], abs=0.1)
    assert width_ms > 1 or len(found) == len(onsets) - 1
