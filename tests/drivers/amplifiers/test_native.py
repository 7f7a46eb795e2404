import re
import struct
from contextlib import contextmanager

import msgpack
import numpy as np
import pytest
import zmq

from abrd_drivers.amplifiers.base import CutSweep
from abrd_drivers.simulation.wires import WIRES
from abrd_protocol.amplifier import AMPLIFIER_MESSAGES, MAX_MESSAGE_BYTES, AmplifierPublisher
from abrd_protocol.wire import ProtocolError, decode
from support.amplifiers import (
    blocks,
    gaps,
    infos,
    mutate,
    numbers,
    opened,
    read_until,
    repeating,
    samples,
    triggers,
)
from support.paths import ROOT

MANUAL = ROOT / "docs" / "reference" / "amplifier-protocol.md"


def message(**keys):
    fields = {"version": 1, "type": "samples", "sample_rate_hz": 16_000, "channels": 2}
    return msgpack.packb(fields | {"first_sample": 0, "data": struct.pack("<2f", 1.5, -2)} | keys)


def await_subscription(amplifier, publisher):
    with repeating(lambda _: publisher.send_heartbeat()):
        return read_until(amplifier, infos)


@contextmanager
def raw_link():
    """A socket, and an amplifier whose subscription has reached it."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.setsockopt(zmq.LINGER, 0)
        with opened(f"abrd://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}") as amp:
            socket.recv()
            yield socket, amp


def test_the_bytes_in_the_manual():
    listing = re.search(r"```text\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    with raw_link() as (socket, amplifier):
        socket.send(bytes.fromhex("".join(line.split("  ")[0] for line in listing.splitlines())))
        readings = read_until(amplifier, blocks)
    assert (readings[0].sample_rate_hz, numbers(readings).tolist()) == (16_000, [1000, 1001])
    assert (samples(readings).tolist(), triggers(readings)) == ([[1.5], [-2]], [1000.5])


def test_a_bridge_sends_samples_triggers_gaps_and_restarts():
    with (
        AmplifierPublisher(sample_rate_hz=20_000, port=0, delay_ms=0.4, range_uv=99) as publisher,
        opened(publisher.url) as amplifier,
    ):
        info = await_subscription(amplifier, publisher)[0]
        publisher.send_triggers([502.25])
        publisher.send_samples([1, 2, 3], first_sample=500, leads_off=[1])
        publisher.send_samples(np.array([[4]]), triggers=np.array([503]))
        publisher.send_samples([5], first_sample=510)
        publisher.send_triggers([509])
        first = read_until(amplifier, lambda got: 509 in triggers(got))
        publisher.restart(sample_rate_hz=20_000, channels=1)
        publisher.send_samples([6], first_sample=600)
        second = read_until(amplifier, blocks)
    assert (info.sample_rate_hz, info.delay_ms, info.range_uv) == (20_000, 0.4, 99)
    assert samples(first)[:, 0].tolist() == [1, 2, 3, 4, 5]
    assert (gaps(first), triggers(first), infos(first)) == ([6], [502.25, 503, 509], [])
    assert [block.leads_off for block in blocks(first) if block.first_sample == 500] == [(1,)]
    assert blocks(first)[-1].first_sample == 511
    assert second[0] == info


def test_cut_sweeps_and_heartbeats():
    sweep = CutSweep(trigger=77.5, start_ms=-1, samples_uv=np.ones((30, 2), np.float32))
    with WIRES["abrd"]() as wire, opened(wire) as amplifier:
        wire.sample_rate_hz = 24_414.0625
        with repeating(lambda _: wire.send([])):
            idle = read_until(amplifier, blocks)
        wire.send([sweep])
        readings = read_until(amplifier, lambda got: len(blocks(got)) < len(got))
    (got,) = [reading for reading in readings if isinstance(reading, CutSweep)]
    assert (idle[0].sample_rate_hz, idle[1].samples_uv.shape) == (24_414.0625, (0, 2))
    assert (got.trigger, got.start_ms, got.samples_uv.sum()) == (77.5, -1, 60)


def test_malformed_messages_are_counted_and_logged_once(caplog):
    bad = [
        [b""],
        [b"\xc1"],
        [b"\x91" * 5000],
        [b"\xdd\xff\xff\xff\xff"],
        [b"topic", message()],
        [message(version=2)],
        [message(type="other")],
        [message(data=b"12345")],
        [message(data="12345678")],
        [message(channels=0)],
        [message(first_sample=-1)],
        [message(first_sample=2**63)],
        [message(sample_rate_hz=float("nan"))],
        [message(triggers=[float("inf")])],
        [message(triggers=[0] * 2000)],
    ]
    with raw_link() as (socket, amplifier):
        for frames in [[message()], *bad, [message(first_sample=1, a_later_key=True)]]:
            socket.send_multipart(frames)
        readings = read_until(amplifier, lambda got: len(numbers(got)) >= 2)
    assert (numbers(readings).tolist(), len(infos(readings))) == ([0, 1], 1)
    assert amplifier.drops.count == len(bad)
    assert 1 <= len(caplog.records) < 5


def test_the_stream_goes_on_after_an_oversized_message():
    with raw_link() as (socket, amplifier):
        socket.send(message(data=bytes(MAX_MESSAGE_BYTES)))
        with repeating(lambda count: socket.send(message(first_sample=count))):
            readings = read_until(amplifier, blocks)
    assert len(readings[1].samples_uv) == 1
    assert "over 1048576 bytes" in amplifier.drops.last_reason


def test_fuzzed_messages_are_refused_or_whole():
    rng, refused = np.random.default_rng(7), 0
    for _ in range(3000):
        try:
            got = decode(mutate(message(triggers=[0.5]), rng), AMPLIFIER_MESSAGES)
            assert len(got.data) % (4 * got.channels) == 0
        except ProtocolError:
            refused += 1
    assert 2000 < refused < 3000


def test_the_publisher_refuses_what_would_be_dropped():
    with AmplifierPublisher(sample_rate_hz=16_000, channels=2, port=0) as publisher:
        assert publisher.url.startswith("abrd://127.0.0.1:")
        with pytest.raises(ValueError, match=r"x 2 channels, not shape \(2, 10\)"):
            publisher.send_samples(np.zeros((2, 10)))
        with pytest.raises(ValueError, match="the limit is"):
            publisher.send_samples(np.zeros((200_000, 2)))
