import base64
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd_drivers.amplifiers import hackeeg_board
from abrd_drivers.amplifiers import hackeeg_frames as frames
from abrd_drivers.amplifiers.hackeeg_clock import SampleClock, measure_period_us
from abrd_drivers.errors import AmplifierError, UnsuitableAmplifierError
from abrd_drivers.simulation.wires.hackeeg import HackEegWire
from support.amplifiers import (
    blocks,
    gaps,
    infos,
    mutate,
    numbers,
    opened,
    playing,
    read_until,
    split,
    triggers,
)

REFERENCE_BINARY = bytes.fromhex(
    "82 A1 43 CC C8 A1 44 C4 23 40 42 0F 00 05 00 00 00 C0 10 21 00 00 01 FF FF FF 7F FF FF"
    "80 00 00 00 03 E8 00 00 00 00 00 00 00 00 00"
)
REFERENCE_LINE = b'{"C":200,"D":"QEIPAAUAAADAECEAAAH///9///+AAAAAA+gAAAAAAAAAAAA="}\n'
OK = b'{"STATUS_CODE":200,"STATUS_TEXT":"Ok"}\r\n'
CUTS = st.lists(st.integers(0, 10**5), max_size=30)


def payload(counter, time_us=None, channels=8):
    time_us = counter * 62.5 if time_us is None else time_us
    header = struct.pack("<II", int(time_us) % 2**32, counter % 2**32) + b"\xc0\0\0"
    return header + (counter % 1000).to_bytes(3, "big") * channels


def binary(data):
    return REFERENCE_BINARY[:8] + bytes([len(data)]) + data


def line(data):
    return b'{"C":200,"D":"%s"}\n' % base64.b64encode(data)


def parse(chunks):
    parser = frames.HackEegParser()
    return [row.tobytes() for chunk in chunks for row in parser.feed(chunk)], parser


def rows(payloads):
    return np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)


def place(payloads, cuts=(), period_us=62.5):
    """For each frame placed: its sample number, less that of the first frame."""
    clock = SampleClock(period_us)
    runs = [run for chunk in split(rows(payloads), cuts) for run in clock.place(chunk)]
    places = [run.first_sample + 1 + n for run in runs for n in range(len(run.payloads))]
    return places, sum(run.restarts for run in runs)


@pytest.mark.parametrize("data", [REFERENCE_BINARY, REFERENCE_LINE])
def test_the_reference_frame(data):
    parser = frames.HackEegParser()
    payloads = parser.feed(data + OK)
    assert frames.microseconds(payloads).tolist() == [1_000_000]
    assert frames.counters(payloads).tolist() == [5]
    assert frames.counts(payloads).tolist() == [[1, -1, 8388607, -8388608, 1000, 0, 0, 0]]
    assert frames.leads_off(payloads) == (1, 2)
    assert [frames.gpio_levels(payloads, pin)[0] for pin in (1, 2, 3)] == [True, False, False]
    assert list(parser.replies) == [{"STATUS_CODE": 200, "STATUS_TEXT": "Ok"}]


@given(st.sampled_from([binary, line]), st.sampled_from([4, 6, 8]), CUTS)
def test_splits_and_replies_between_frames_lose_nothing(encode, channels, cuts):
    sent = [payload(n, channels=channels) for n in range(40)]
    data = b"".join(encode(one) + OK * (n % 13 == 0) for n, one in enumerate(sent))
    got, parser = parse(split(data, cuts))
    assert (got, len(parser.replies), parser.bytes_skipped) == (sent, 4, 0)


@given(st.sampled_from([binary, line]), st.integers(1, 37), st.integers(0, 200), CUTS)
def test_a_cut_frame_costs_only_itself_even_if_garbage_fills_it(encode, kept, garbage, cuts):
    sent = [payload(n) for n in range(20)]
    encoded = [encode(one) for one in sent]
    encoded[9] = encoded[9][:kept] + np.random.default_rng(garbage).bytes(garbage)
    assert parse(split(b"".join(encoded) + OK, cuts))[0] == sent[:9] + sent[10:]


def test_garbage_between_frames_costs_nothing():
    sent = [payload(n) for n in range(20)]
    data = b"".join(binary(one) + b"\x82\xa1junk" * (n % 5 == 2) for n, one in enumerate(sent))
    assert parse([data + OK])[0] == sent


@given(CUTS)
def test_loss_shows_in_the_timestamps_across_both_wraps_despite_jitter(cuts):
    converted = [n for n in range(400) if n not in (50, 120, 121, 122, 200, 202)]
    lateness_us = np.random.default_rng(1).uniform(0, 25, 400)
    lateness_us[300] = 60
    sent = [
        payload(2**32 - 90 + read, 2**32 - 9000 + 62.5 * n + lateness_us[n])
        for read, n in enumerate(converted)
    ]
    assert place(sent, cuts) == (converted[1:-9], 0)
    assert measure_period_us(rows(sent)) == pytest.approx(62.5, rel=0.003)


def test_loss_shows_in_the_counter_when_timestamps_are_of_no_use():
    sent = [payload(n, 0) for n in range(60) if n != 20]
    assert measure_period_us(rows(sent)) is None
    assert place(sent, period_us=None) == ([n for n in range(1, 51) if n != 20], 0)


@given(st.integers(0, 7), st.integers(0, 7), CUTS)
def test_one_flipped_header_bit_never_shifts_later_samples(byte, bit, cuts):
    sent = [bytearray(payload(n + 5000)) for n in range(80)]
    sent[30][byte] ^= 1 << bit
    places, restarts = place(sent, cuts)
    assert (places[-30:], restarts) == (list(range(41, 71)), 0)


@pytest.mark.parametrize("error_periods", [-3, -1.9, -1.3, -1, 1, 1.3, 1.9, 3])
def test_a_slightly_wrong_timestamp_costs_its_own_frame(error_periods):
    sent = [payload(n, 10**6 + 62.5 * (n + error_periods * (n == 30))) for n in range(80)]
    assert place(sent) == ([n for n in range(1, 71) if n != 30], 0)


@pytest.mark.parametrize("counter, time_us", [(0, 10**6 + 62), (5040, 0), (5040, 10**9)])
def test_a_jump_of_the_counter_or_clock_is_a_restart(counter, time_us):
    before = [payload(5000 + n, 10**6 - 62.5 * (39 - n)) for n in range(40)]
    after = [payload(counter + n, time_us + 62.5 * n) for n in range(40)]
    assert place(before + after)[1] == 1


@pytest.mark.parametrize("encode", [binary, line])
def test_fuzzed_bytes_parse_the_same_however_they_are_split(encode):
    rng = np.random.default_rng(3)
    data = b"".join(encode(payload(n)) + OK * (n % 20 == 0) for n in range(60))
    for _ in range(150):
        damaged = mutate(data, rng)
        whole = parse([damaged])[0]
        cuts = rng.integers(0, 10**4, 12).tolist()
        assert parse(split(damaged, cuts))[0] == whole
        assert place(whole, cuts) == place(whole)


def test_endless_garbage_is_not_hoarded():
    parser = frames.HackEegParser()
    for _ in range(50):
        assert len(parser.feed(b'{"STATUS_CODE"' + b"x" * 10_000)) == 0
    assert parser.bytes_skipped >= 50 * 10_014 - frames.MAX_LINE_BYTES


@pytest.mark.parametrize("channels", [4, 6])
def test_set_up_and_lead_off_on_smaller_chips(channels):
    def unstick(_, block):
        return [replace(block, leads_off=(3, 4))]

    with (
        HackEegWire(chip_channels=channels) as wire,
        playing(wire, unstick),
        opened(wire, reference_channel=3, options={"bias_drive": True}) as amplifier,
    ):
        readings = read_until(amplifier, triggers)
    info = infos(readings)[0]
    assert (info.channels, info.range_uv) == (channels, 187_500)
    assert info.delay_ms == pytest.approx(0.093, abs=0.002)
    assert blocks(readings)[-1].leads_off == (3,)
    assert wire.registers[1:6] == [0x90, 0xC0, 0xEC, 0x00, 0x60]  # LOFF is 6 nA
    assert wire.registers[0x0D:0x11] == [0b101] * 4


def test_a_board_that_is_already_streaming_is_taken_over():
    with HackEegWire() as wire, playing(wire):
        with opened(wire) as first:
            first._driver._board._link.close()  # as when a daemon is killed: no sdatac
        with opened(wire) as second:
            readings = read_until(second, lambda got: len(numbers(got)) > 2000)
    assert (len(infos(readings)), gaps(readings)) == (1, [])


def test_stock_firmware_falls_back_to_8_khz_unless_16_is_demanded():
    with HackEegWire(stock_firmware=True) as wire, playing(wire):
        with opened(wire) as amplifier:
            assert amplifier.read(0)[0].sample_rate_hz == pytest.approx(8000)
        assert wire.registers[1] == 0x91
        with (
            pytest.raises(UnsuitableAmplifierError, match="set to 16000 Hz, it delivers 8000"),
            opened(wire, options={"sample_rate_hz": 16_000}),
        ):
            pass


def test_stock_firmware_goes_deaf_without_a_byte_after_the_command(monkeypatch):
    monkeypatch.setattr(hackeeg_board, "LINE_END", b"\n")
    monkeypatch.setattr(hackeeg_board, "REPLY_TIMEOUT_S", 0.2)
    with (
        HackEegWire(stock_firmware=True) as wire,
        pytest.raises(AmplifierError, match="did not answer reset"),
        opened(wire),
    ):
        pass


def test_no_lead_off_current_flows_if_its_register_does_not_read_back():
    class Stuck(list):
        def __setitem__(self, address, value):
            super().__setitem__(address, value | 0x08 * (address == 4))

    class Faulty(HackEegWire):
        def _default_registers(self):
            return Stuck(super()._default_registers())

    with Faulty() as wire, pytest.raises(AmplifierError, match="register LOFF"), opened(wire):
        pass
    assert wire.registers[0x0F] == wire.registers[0x10] == 0
