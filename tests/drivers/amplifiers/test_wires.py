"""Every driver against its simulated wire, over real ptys and sockets."""

import threading
import tomllib
from contextlib import closing

import numpy as np
import pytest

from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.base import CutSweep, StreamInfo
from abrd_drivers.amplifiers.registry import create_amplifier, driver_class, driver_names
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import AmplifierError, InputError
from abrd_drivers.simulation.wires import WIRES
from support.amplifiers import (
    CLICK_PERIOD_S,
    TONE_HZ,
    TONE_UV,
    blocks,
    gaps,
    infos,
    numbers,
    opened,
    playing,
    read_until,
    samples,
    triggers,
)


def make_wire(name, address=None):
    if name == "lsl":
        pytest.importorskip("pylsl")
    return WIRES[name](address)


def tone_after_triggers(readings, channel=1):
    """The tone's amplitude, and how long after the triggers it starts, less the stated delay."""
    info = infos(readings)[0]
    positions, eeg = numbers(readings), samples(readings)[:, channel - 1]
    fits = []
    for trigger in triggers(readings):
        since_s = (positions - trigger) / info.sample_rate_hz - info.delay_ms / 1000
        inside = (since_s > 0) & (since_s < 0.008)
        if inside.sum() >= 0.007 * info.sample_rate_hz:
            phase = 2 * np.pi * TONE_HZ * since_s[inside]
            basis = np.column_stack((np.sin(phase), np.cos(phase)))
            fits.append(np.linalg.lstsq(basis, eeg[inside])[0])
    sine, cosine = np.mean(fits, axis=0)
    return np.hypot(sine, cosine), -1000 * np.arctan2(cosine, sine) / (2 * np.pi * TONE_HZ)


@pytest.mark.parametrize(
    ("name", "changes", "rate_hz"),
    [
        ("abrd", {}, 16_000),
        ("abrd", {"sync_channel": 2}, 16_000),
        ("hackeeg", {}, 16_000),
        ("hackeeg", {"sync_channel": 2, "options": {"gain": 12}}, 16_000),
        ("hackeeg", {"options": {"encoding": "jsonlines"}}, 8_000),
        ("opensabr", {}, 16_000),
        ("opensabr", {"options": {"sample_rate_hz": 8000, "gain": 4, "sync_gain": 2}}, 8_000),
        ("openephys", {}, 30_000),
        ("openephys", {"sync_channel": 2}, 30_000),
        ("lsl", {"sync_channel": None}, 16_000),
    ],
)
def test_microvolts_and_latency_survive_the_wire(name, changes, rate_hz):
    with make_wire(name) as wire, playing(wire), opened(wire, **changes) as amplifier:
        readings = read_until(amplifier, lambda got: len(triggers(got)) >= 25)
    assert isinstance(readings[0], StreamInfo)
    assert [info.sample_rate_hz for info in infos(readings)] == [pytest.approx(rate_hz, rel=1e-4)]
    assert gaps(readings) == []
    assert np.diff(triggers(readings)) == pytest.approx(CLICK_PERIOD_S * rate_hz, abs=1)
    amplitude_uv, error_ms = tone_after_triggers(readings)
    assert amplitude_uv == pytest.approx(TONE_UV, rel=0.03)
    assert abs(error_ms) < 0.015


@pytest.mark.parametrize(
    ("model", "low_hz", "high_hz"), [("MSBPCDC", 70, 2500), ("NSBPCDC", 220, 3100)]
)
def test_a_spikerbox_states_the_band_that_shapes_its_samples(model, low_hz, high_hz):
    wire = WIRES["spikerbox"](model=model)
    with wire, playing(wire), opened(wire, sync_channel=None, options={}) as amplifier:
        readings = read_until(amplifier, lambda got: len(triggers(got)) >= 25)
    assert (readings[0].band, readings[0].sample_rate_hz) == (Band(low_hz, high_hz), 10_000)
    assert np.diff(triggers(readings)) == pytest.approx(CLICK_PERIOD_S * 10_000, abs=1)
    amplitude_uv, error_ms = tone_after_triggers(readings)
    assert amplitude_uv == pytest.approx(TONE_UV / np.hypot(1, low_hz / TONE_HZ), rel=0.03)
    # Only the high-pass moves the tone: the sync pulse has passed the same low-pass.
    assert error_ms == pytest.approx(
        -np.arctan(low_hz / TONE_HZ) / (2e-3 * np.pi * TONE_HZ), abs=0.03
    )


@pytest.mark.parametrize(
    ("name", "quirks", "changes"),
    [
        ("lsl", {"sender": "biosemi"}, {"sync_channel": None}),
        ("lsl", {"sender": "actichamp", "gain": 50}, {"sync_channel": None}),
        ("openephys", {"sync_name": "A1_AUX2"}, {"sync_channel": 2, "sync_threshold_uv": 500}),
    ],
)
def test_the_makers_own_ways_give_one_trigger_a_pulse_and_microvolts(name, quirks, changes):
    make_wire(name).close()
    with WIRES[name](**quirks) as wire, playing(wire), opened(wire, **changes) as amplifier:
        readings = read_until(amplifier, lambda got: len(triggers(got)) >= 25)
    period = CLICK_PERIOD_S * wire.sample_rate_hz
    assert np.diff(triggers(readings)) == pytest.approx(period, abs=1)
    amplitude_uv, error_ms = tone_after_triggers(readings, wire.settings.channel)
    assert (amplitude_uv, abs(error_ms) < 0.015) == (pytest.approx(TONE_UV, rel=0.01), True)


def test_a_trigger_channel_that_comes_first_is_not_taken_for_the_eeg():
    make_wire("lsl").close()
    with (
        WIRES["lsl"](sender="biosemi") as wire,
        pytest.raises(AmplifierError, match=r"channel 1 .* trigger channel, labelled 'Trig1'"),
        opened(wire.url),
    ):
        pass


def test_a_configured_band_is_stated_and_its_low_pass_counts_in_the_delay():
    with make_wire("abrd") as wire, playing(wire), opened(wire, band_hz=(100, 3000)) as amplifier:
        (info,) = infos(read_until(amplifier, infos))
    assert (info.band, info.delay_ms) == (Band(100, 3000), pytest.approx(0.075, abs=0.001))


@pytest.mark.parametrize("name", ["abrd", "hackeeg", "openephys", "lsl"])
def test_lost_samples_show_as_an_exact_gap(name):
    lose = threading.Event()

    def lose_one(_, block):
        if lose.is_set():
            lose.clear()
            return []
        return [block]

    with make_wire(name) as wire, playing(wire, lose_one), opened(wire) as amplifier:
        before = read_until(amplifier, lambda got: len(numbers(got)))
        lose.set()
        after = read_until(amplifier, lambda got: gaps(before + got))
    assert gaps(before + after) == [0.01 * wire.sample_rate_hz]
    assert infos(after) == []


@pytest.mark.parametrize("name", ["hackeeg", "opensabr", "spikerbox", "lsl"])
def test_an_unplugged_device_is_an_error_and_a_replugged_one_a_new_stream(name, tmp_path):
    address = tmp_path.name if name == "lsl" else str(tmp_path / "port")
    with make_wire(name, address) as wire, closing(create_amplifier(wire.settings)) as amplifier:
        with playing(wire):
            amplifier.open()
            read_until(amplifier, blocks)
        wire.close()
        with pytest.raises(AmplifierError, match="has gone"):
            read_until(amplifier, lambda _: False)
        amplifier.close()
        with make_wire(name, address) as replugged, playing(replugged):
            amplifier.open()
            assert isinstance(read_until(amplifier, triggers)[0], StreamInfo)


@pytest.mark.parametrize("name", ["abrd", "openephys"])
def test_a_restarted_publisher_begins_a_new_stream(name):
    with make_wire(name) as wire, opened(wire) as amplifier:
        with playing(wire, first_sample=10**9):
            read_until(amplifier, lambda got: len(numbers(got)))
        wire.close()
        with make_wire(name, wire.url.partition("://")[2]) as restarted, playing(restarted):
            readings = read_until(amplifier, lambda got: (numbers(got) < 10**9).any())
    restart = readings.index(infos(readings)[0])
    assert (numbers(readings[:restart]) >= 10**9).all()
    assert (numbers(readings[restart:]) < 10**9).all()


@pytest.mark.parametrize("name", ["hackeeg", "opensabr", "spikerbox"])
def test_a_serial_port_has_one_owner(name):
    with (
        make_wire(name) as wire,
        playing(wire),
        opened(wire),
        pytest.raises(AmplifierError, match="another program is using it"),
    ):
        create_amplifier(wire.settings).open()


@pytest.mark.parametrize("name", ["abrd", "openephys"])
def test_a_taken_port_is_named(name):
    with make_wire(name) as wire, pytest.raises(InputError, match=r"cannot bind 127\.0\.0\.1"):
        make_wire(name, wire.url.partition("://")[2])


def test_a_link_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(InputError, match="cannot put a link"):
        make_wire("spikerbox", str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "keep"


def test_only_our_own_wire_carries_cut_sweeps():
    sweep = CutSweep(trigger=0, start_ms=0, samples_uv=np.zeros((9, 1), np.float32))
    with make_wire("openephys") as wire, pytest.raises(InputError, match="only the abrd wire"):
        wire.send([sweep])


@pytest.mark.parametrize("name", driver_names())
def test_a_template_is_valid_with_and_without_its_commented_keys(name):
    if name == "lsl":
        pytest.importorskip("pylsl")
    driver = driver_class(name)
    text = driver.settings_template.format(url=driver.example_url)
    lines = [line.removeprefix("# ") if " = " in line else line for line in text.splitlines()]
    for variant in (text, "\n".join(lines)):
        settings = AmplifierSettings(**tomllib.loads(variant)["amplifier"])
        assert create_amplifier(settings).address == driver.example_url.partition("://")[2]
