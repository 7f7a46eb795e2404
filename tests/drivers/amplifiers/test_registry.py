import numpy as np
import pytest
from pydantic import ValidationError

from abrd_drivers.amplifiers.base import Amplifier, Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.checked import CheckedAmplifier
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.amplifiers.registry import create_amplifier
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import AmplifierError, InputError, UnsuitableAmplifierError


def info(**keys):
    return StreamInfo(**{"name": "test", "sample_rate_hz": 16_000, "channels": 2} | keys)


def block(first_sample, channels=2):
    return Block(first_sample=first_sample, samples_uv=np.zeros((10, channels), np.float32))


def check(readings, **settings):
    class Scripted(Amplifier):
        open = close = lambda self: None

        def read(self, timeout_s):
            return readings

    return CheckedAmplifier(Scripted("", AmplifierSettings(**settings))).read(0)


@pytest.mark.parametrize(
    ("url", "options", "cause"),
    [
        ("/dev/ttyACM0", {}, "not DRIVER://ADDRESS"),
        ("cyton://x", {}, "no amplifier driver 'cyton'; there are: abrd, hackeeg"),
        ("abrd://127.0.0.1:99999", {}, "not HOST:PORT"),
        ("openephys://:5556", {}, "not HOST:PORT"),
        ("lsl://it's", {}, "apostrophe"),
        ("abrd://127.0.0.1", {"gain": 1}, "options.gain: unknown option"),
        ("hackeeg://x", {"gian": 24}, "options.gian: unknown option .*gain"),
        ("hackeeg://x", {"gain": 25}, "options.gain: .*24, not 25"),
        ("hackeeg://x", {"encoding": "jsonlines", "sample_rate_hz": 16_000}, "messagepack"),
        ("spikerbox://x", {"uv_per_count": 0}, "options.uv_per_count: .*greater than 0"),
    ],
)
def test_bad_settings_are_named(url, options, cause):
    with pytest.raises(InputError, match=cause):
        create_amplifier(AmplifierSettings(url=url, options=options))


@pytest.mark.parametrize("key", ["sync_channel", "reference_channel"])
def test_the_eeg_channel_has_no_second_job(key):
    with pytest.raises(ValidationError, match="both"):
        AmplifierSettings(**{key: 1})


@pytest.mark.parametrize(
    ("stream", "settings", "cause"),
    [
        (info(sample_rate_hz=250), {}, "250 Hz, too slow"),
        (info(sample_rate_hz=1e9), {}, "the limit is 200000"),
        (info(), {"channel": 3}, "channel is 3, but test sends 2"),
        (info(), {"reference_channel": 3}, "reference_channel is 3"),
        (info(), {"sync_channel": 3}, "sync_channel is 3"),
    ],
)
def test_an_unsuitable_stream_is_refused(stream, settings, cause):
    with pytest.raises(UnsuitableAmplifierError, match=cause):
        check([stream], **settings)


@pytest.mark.parametrize(
    ("second", "restarts"),
    [(block(110), 0), (block(900), 0), (block(109), 1), (block(10**7), 1), (block(110, 3), 1)],
)
def test_blocks_never_step_back_or_change_shape_within_a_stream(second, restarts):
    readings = check([info(), block(100), second])
    assert readings[2:-1] == [info(channels=second.samples_uv.shape[1])] * restarts
    assert readings[-1].first_sample == second.first_sample


@pytest.mark.parametrize(
    ("hint", "settings", "sync_channel", "delay_ms"),
    [
        (None, {}, None, 0.2),
        (None, {"sync_channel": 2}, 2, 0),
        (None, {"sync_channel": 2, "delay_ms": -1}, 2, -1),
        (2, {}, 2, 0),
        (2, {"channel": 2}, None, 0.2),
    ],
)
def test_the_delay_follows_the_source_of_triggers(hint, settings, sync_channel, delay_ms):
    (stream,) = check([info(delay_ms=0.2, sync_channel=hint)], **settings)
    assert (stream.sync_channel, stream.delay_ms) == (sync_channel, delay_ms)


def test_a_driver_that_breaks_its_contract_is_an_error():
    with pytest.raises(AmplifierError, match="no StreamInfo first"):
        check([block(0)])


def test_cut_sweeps_have_no_use_for_a_sync_channel():
    sweep = CutSweep(trigger=0, start_ms=0, samples_uv=np.zeros((9, 2), np.float32))
    with pytest.raises(UnsuitableAmplifierError, match="remove sync_channel"):
        check([info(), sweep], sync_channel=2)


def test_the_montage():
    samples_uv = np.array([[1, 10, 100], [np.inf, 0, np.inf]], np.float32)
    settings = AmplifierSettings(channel=3, reference_channel=1, invert=True)
    np.testing.assert_array_equal(measured_uv(samples_uv, settings), [-99, np.nan])
    assert measured_uv(samples_uv, AmplifierSettings(channel=2)).tolist() == [10, 0]
