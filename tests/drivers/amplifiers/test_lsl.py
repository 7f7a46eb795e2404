import secrets
import sys

import numpy as np
import pytest

from abrd_drivers.amplifiers.lsl_clock import StampClock
from abrd_drivers.amplifiers.registry import create_amplifier
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import InputError, UnsuitableAmplifierError
from support.amplifiers import opened, read_until, repeating, samples, triggers


def test_exact_stamps_show_one_lost_sample():
    clock, taken = StampClock(10_000), np.delete(np.arange(6000), [1000, 4000, 5000, 5001])
    stamps_s = 86_400 + taken / 10_003
    assert [*clock.place(stamps_s[:3000]), *clock.place(stamps_s[3000:])] == taken.tolist()


@pytest.mark.parametrize("always_late", [False, True])
def test_stamps_made_on_sending_show_only_long_pauses(always_late):
    lateness_s = np.random.default_rng(8).exponential(0.002, 100)
    lateness_s = np.cumsum(lateness_s) if always_late else lateness_s
    stamps_s = np.arange(10_000) / 10_000 + np.repeat(lateness_s, 100)
    stamps_s[9000:] += 2
    clock = StampClock(10_000)
    steps = np.diff([*clock.place(stamps_s[:3000]), *clock.place(stamps_s[3000:])])
    assert steps[steps != 1] == pytest.approx([20_000], rel=0.01)


def test_an_integer_stream_in_millivolts_with_a_digital_trigger():
    pylsl = pytest.importorskip("pylsl")
    name = f"test {secrets.token_hex(4)}"
    stream = pylsl.StreamInfo(name, "EEG", 3, 10_000, "int16", name)
    stream.set_channel_labels(["Cz", "TRIGGER", "A1"])
    stream.set_channel_units(["millivolts", "none", "uV"])
    outlet, chunk = pylsl.StreamOutlet(stream), np.full((100, 3), (2, 0, 7), np.int16)
    chunk[40:45, 1] = 1
    with (
        repeating(lambda count: outlet.push_chunk(chunk, 1 + count / 100)),
        opened(f"lsl://{name}") as amplifier,
    ):
        readings = read_until(amplifier, lambda got: len(triggers(got)) > 5)
    assert samples(readings)[0, ::2].tolist() == [2000, 7]
    assert set(np.diff(triggers(readings))) == {100}


def test_a_marker_stream_is_refused():
    pylsl = pytest.importorskip("pylsl")
    name = secrets.token_hex(4)
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    with pytest.raises(UnsuitableAmplifierError, match="markers"), opened(f"lsl://{name}"):
        pass
    assert not outlet.have_consumers()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r"abrd\[lsl\]"):
        create_amplifier(AmplifierSettings(url="lsl://EEG"))


def test_a_clock_that_jumps_back_begins_the_count_anew():
    stamps_s = np.concatenate((np.arange(50_000, 53_000), np.arange(100))) / 10_000
    assert StampClock(10_000).place(stamps_s).tolist() == [*range(3000), *range(100)]
