import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd_drivers.amplifiers import opensabr
from abrd_drivers.amplifiers.opensabr_packets import DataPacket, Kind, PacketParser
from abrd_drivers.errors import AmplifierError
from abrd_drivers.simulation.wires import WIRES
from support.amplifiers import blocks, gaps, infos, mutate, opened, playing, read_until, split

MARKER = bytes.fromhex("aa555aa5")
ACK = MARKER + bytes([11, 12, *[0] * 11, 23])
CUTS = st.lists(st.integers(0, 10**6), max_size=6)


def packet(number, rows=20):
    header = struct.pack(">6B2HhB", 7, 12, 3, 1, number, 3, rows, 16_000, -1, 8)
    counts = np.full((rows, 8), -1000 * number, ">i4")
    return MARKER + header + bytes([sum(header) % 256]) + counts.tobytes()


def parse(pieces):
    parser = PacketParser()
    found = [each for piece in (*pieces, ACK * 2) for each in parser.feed(piece)]
    return [(each.number, each.counts.tolist()) for each in found if isinstance(each, DataPacket)]


def whole(*numbers):
    return [(number, [[-1000 * number] * 8] * 20) for number in numbers]


def test_the_reference_header_with_a_marker_among_its_samples():
    header = bytes.fromhex("aa555aa5 07 0c 03 01 9a 03 01f4 3e80 ffff 08 6d")
    data, ack = PacketParser().feed(header + bytes(400) + MARKER + bytes(15_596) + ACK)
    assert (data.number, data.sample_rate_hz, data.counts.shape) == (0x9A, 16_000, (500, 8))
    assert ack is Kind.ACK


@given(CUTS)
def test_splits_replies_and_garbage_between_packets_lose_nothing(cuts):
    stream = b"\x01" + packet(1) + ACK + packet(2) + MARKER[:3] + packet(3)
    assert parse(split(stream, cuts)) == whole(1, 2, 3)


@given(st.integers(1, len(packet(2)) - 1), CUTS)
def test_a_cut_packet_costs_only_itself(kept, cuts):
    stream = packet(1) + packet(2)[:kept] + packet(3, rows=20) + packet(4)
    assert parse(split(stream, cuts)) == whole(1, 3, 4)


def test_fuzzed_bytes_parse_the_same_however_they_are_split():
    rng, stream = np.random.default_rng(4), b"".join(map(packet, range(6)))
    for _ in range(200):
        data = mutate(stream, rng)
        assert parse(split(data, rng.integers(10**6, size=9).tolist())) == parse([data])


def test_lost_packets_show_as_an_exact_gap_across_the_wrap():
    with WIRES["opensabr"]() as wire, playing(wire), opened(wire) as amplifier:
        before = read_until(amplifier, blocks)
        with wire._port.lock:
            wire._number += 200
            wire._number %= 256
        readings = before + read_until(amplifier, lambda got: gaps(before + got))
        with wire._port.lock:
            wire._number = (wire._number + 100) % 256
        readings += read_until(amplifier, lambda got: len(gaps(readings + got)) == 2)
    assert (gaps(readings), len(infos(readings))) == ([100_000, 50_000], 1)


def test_a_board_that_is_already_streaming_is_taken_over():
    with WIRES["opensabr"]() as wire, playing(wire):
        with opened(wire) as first:
            read_until(first, blocks)
            first._driver._link.close()  # as when a daemon is killed
        with opened(wire) as second:
            readings = read_until(second, lambda got: len(blocks(got)) > 3)
    assert (len(infos(readings)), gaps(readings), wire.flags) == (1, [], [0, 0])


def test_another_device_on_the_port_is_named(monkeypatch):
    monkeypatch.setattr(opensabr, "GREETING_TIMEOUT_S", 0.01)
    with (
        WIRES["spikerbox"]() as wire,
        pytest.raises(AmplifierError, match="no OpenSABR answers"),
        opened(wire.url.replace("spikerbox", "opensabr")),
    ):
        pass
