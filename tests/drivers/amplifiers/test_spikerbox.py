from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd_drivers.amplifiers import spikerbox
from abrd_drivers.amplifiers.arrival import ArrivalClock
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.spikerbox_frames import MessageFilter, SpikerBoxParser
from abrd_drivers.errors import AmplifierError, UnsuitableAmplifierError
from abrd_drivers.simulation.wires.pty_port import PtyPort
from support.amplifiers import infos, mutate, opened, read_until, repeating, samples, split

CUTS = st.lists(st.integers(0, 10**5), max_size=30)


def message(text):
    return bytes.fromhex("FF FF 01 01 80 FF") + text + bytes.fromhex("FF FF 01 01 81 FF")


def frame(*values):
    halves = [half for value in values for half in divmod(value, 128)]
    return bytes([halves[0] | 0x80, *halves[1:]])


def parse(chunks):
    """Each sample's values, with None for each that was lost."""
    messages, parser, rows = MessageFilter(), SpikerBoxParser(), []
    for chunk in chunks:
        for frames in parser.feed(messages.feed(chunk)):
            rows += [None] * frames.lost_before + frames.counts.tolist()
    return rows, messages.items


def test_the_reference_frame():
    assert parse([bytes.fromhex("84 00 07 7F") * 20])[0] == [[512, 1023]] * 17


@given(st.integers(1, 6), st.lists(st.integers(0, 10**4), max_size=4, unique=True), CUTS)
def test_splits_and_messages_in_mid_frame_lose_nothing(channels, places, cuts):
    sent = [[16383 - 7 * n] * channels for n in range(60)]
    pieces = split(b"".join(frame(*row) for row in sent), places)
    data = message(b"EVNT:1;JOY:\xf0\xf2;HWT:UNIBOX;").join(pieces)
    assert parse(split(data, cuts)) == (sent[1:-2], {"HWT": "UNIBOX"} if places else {})


@given(st.integers(1, 3), st.integers(0, 100), CUTS)
def test_damage_becomes_a_gap_and_never_a_wrong_value(kept, garbage, cuts):
    sent = [[n, 1023 - n] for n in range(80)]
    encoded = [frame(*row) for row in sent]
    encoded[40] = encoded[40][:kept] + b"\x90" * bool(garbage)
    encoded[40] += np.random.default_rng(garbage).bytes(garbage)
    rows = parse(split(b"".join(encoded), cuts))[0]
    assert [row for row in rows if row not in (None, sent[41])] == sent[1:39] + sent[42:-2]
    assert rows[38] is None


def test_a_message_without_its_end_swallows_no_samples():
    data = frame(1, 2) * 30 + message(b"BRD:")[:-6] + frame(3, 4) * 30 + message(b"") + b"\x80"
    rows, items = parse([data])
    assert (rows.count([3, 4]), items) == (28, {})


def test_fuzzed_bytes_parse_the_same_however_they_are_split():
    rng = np.random.default_rng(4)
    data = b"".join(frame(n, 500) + message(b"BRD:0;") * (n % 70 == 9) for n in range(300))
    for _ in range(300):
        damaged = mutate(data, rng)
        assert parse(split(damaged, rng.integers(0, 10**4, 25).tolist())) == parse([damaged])


class Box:
    """Streams unasked, at mid-scale plus 8 counts."""

    def __init__(self, model, rate_hz, channels=2, bits=10):
        self.model, self.heard = model, []
        self.filters = b"hpfilter:1_70.5;lpfilter:1_2500;notch:1_-1;hpfilter:2_1;lpfilter:2_9;"
        self.frames = frame(*[2 ** (bits - 1) + 8] * channels) * round(rate_hz / 100)
        self.port = PtyPort(None, self.hear, backlog_bytes=10**6)

    def hear(self, command):
        self.heard.append(command)
        if command == b"b:;" and self.model:
            self.port.write(message(b"HWT:%s;" % self.model.encode()))

        if command == b"filter?:0;":
            self.port.write(message(self.filters))

    def write(self, data):
        with self.port.lock:
            self.port.write(data)

    @contextmanager
    def connected(self, **changes):
        with (
            closing(self.port),
            repeating(lambda _: self.write(self.frames)),
            opened(f"spikerbox://{self.port.path}", **changes) as amplifier,
        ):
            yield amplifier


@pytest.mark.parametrize(
    ("model", "rate_hz", "channels", "bits", "step_uv"),
    [
        ("NSBPCDC", 10_000, 2, 10, 8),
        ("UNIBOX", 42_661.5, 2, 14, 0.5),
        ("MUSCLESS", 10_000, 1, 10, 8),
    ],
)
def test_the_model_gives_rate_and_scale(model, rate_hz, channels, bits, step_uv):
    with Box(model, rate_hz, channels, bits).connected() as amplifier:
        readings = read_until(amplifier, infos)
    assert (readings[0].sample_rate_hz, readings[0].channels) == (rate_hz, channels)
    assert (samples(readings) == step_uv).all()


@pytest.mark.parametrize(
    ("model", "arrival_hz", "rate_hz"),
    [("NRNSBPRO", 9_100, 10_000), ("NRNSBPRO", 17_000, 20_000), ("", 12_345, 12_345)],
)
def test_arrival_decides_where_the_model_does_not(model, arrival_hz, rate_hz, monkeypatch):
    monkeypatch.setattr(ArrivalClock, "rate_hz", lambda _: arrival_hz)
    monkeypatch.setattr(spikerbox, "MEASURING_S", 0)
    with Box(model, rate_hz, bits=14).connected() as amplifier:
        readings = read_until(amplifier, infos)
    assert readings[0].sample_rate_hz == rate_hz
    assert (samples(readings) == 0.5).all()


def test_late_arrivals_and_a_backlog_do_not_bend_the_measured_rate():
    clock, rng = ArrivalClock(), np.random.default_rng(5)
    for n in range(1, 200):
        late_s = rng.exponential(0.005) + max(0, 0.2 - 0.008 * n)
        clock.note(n * 200 / 19_987 + late_s, n * 200)
    assert clock.rate_hz() == pytest.approx(19_987, rel=3e-4)


@pytest.mark.parametrize(
    ("model", "reason"),
    [("HUMANSB", "5000 Hz, too slow"), ("MUSCLESS", "5000 Hz, too slow"), ("HBLEOSB", "filters")],
)
def test_boxes_that_cannot_record_an_abr_are_refused(model, reason):
    with (
        pytest.raises(UnsuitableAmplifierError, match=reason),
        Box(model, 5000).connected() as amplifier,
    ):
        read_until(amplifier, infos)


def test_an_expansion_board_in_mid_stream_is_refused():
    box = Box("MSBPCDC", 10_000)
    with box.connected(options={"uv_per_count": 0.25}) as amplifier:
        assert (samples(read_until(amplifier, infos)) == 2).all()
        box.write(message(b"BRD:4;"))
        with pytest.raises(UnsuitableAmplifierError, match="5000 Hz"):
            read_until(amplifier, lambda _: False)


def test_a_spike_station_tells_its_filters_and_any_change_of_them():
    box = Box("UNIBOX", 42_661.5, bits=14)
    with box.connected() as amplifier:
        assert infos(read_until(amplifier, infos))[0].band == Band(70.5, 2500)
        box.filters = b"hpfilter:1_-1;lpfilter:1_100;"
        assert infos(read_until(amplifier, infos))[0].band == Band(0, 100)


def test_a_silent_port_is_named(monkeypatch):
    monkeypatch.setattr(spikerbox, "GREETING_TIMEOUT_S", 0.01)
    with (
        pytest.raises(AmplifierError, match="no SpikerBox answers on /dev/"),
        Box("", 0).connected(),
    ):
        pass
