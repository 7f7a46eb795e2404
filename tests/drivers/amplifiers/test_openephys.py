import json

import numpy as np
import pytest

from abrd_drivers.amplifiers.drops import DropLog
from abrd_drivers.amplifiers.openephys_blocks import BlockAssembler
from abrd_drivers.errors import UnsuitableAmplifierError
from support.amplifiers import gaps, infos, mutate, numbers, samples, triggers

REFERENCE_DATA = (
    b'{"message_num":7,"type":"data","content":{"stream":"s","channel_num":0,"channel_name":"CH1",'
    b'"num_samples":697,"sample_num":120000,"sample_rate":30000.0},"data_size":2788,'
    b'"timestamp":1750000000000}'
)
REFERENCE_EVENT = (
    b'{"message_num":8,"type":"event","content":{"stream":"s","source_node":100,"type":3,'
    b'"sample_num":120811},"data_size":10,"timestamp":1750000000023}'
)
REFERENCE_SPIKE = (
    b'{"message_num":9,"type":"spike","spike":{"stream":"s","source_node":104,"electrode":"E1",'
    b'"sample_num":120900,"num_channels":1,"num_samples":40,"sorted_id":0,"threshold":[-50.0]},'
    b'"timestamp":1750000000023}'
)


class Plugin:
    def __init__(self, counter="message_num", **extra):
        self.number, self.counter, self.extra = 0, counter, extra

    def message(self, kind, content, *payload):
        self.number += 1
        header = {self.counter: self.number, "type": kind, "content": content, "data_size": 0}
        text = json.dumps(header | self.extra, ensure_ascii=False)
        return [kind.upper().encode() + b"\0", text.encode()[: len(text)], *payload]

    def data(self, first, channel, **keys):
        content = {"stream": "s", "channel_num": channel, "num_samples": 10, "sample_num": first}
        content |= {"sample_rate": 30_000} | keys
        return self.message("data", content, np.full(10, channel, "<f4").tobytes())

    def blocks(self, firsts, channels=(0, 1), **keys):
        return [self.data(first, channel, **keys) for first in firsts for channel in channels]

    def ttl(self, sample, line, state):
        content = {"type": 3, "sample_num": sample}
        return self.message("event", content, bytes([line, state]) + bytes(8))


def assemble(messages, trigger_line=None):
    drops = DropLog("test")
    assembler = BlockAssembler(drops, trigger_line)
    return [reading for frames in messages for reading in assembler.feed(frames)], drops


def test_the_reference_messages():
    def data(number, first):
        header = REFERENCE_DATA.replace(b":7,", b":%d," % number).replace(b"120000", b"%d" % first)
        return [bytes.fromhex("44 41 54 41 00"), header, np.arange(697, dtype="<f4").tobytes()]

    event = bytes.fromhex("45 56 45 4E 54 00")
    rising = [event, REFERENCE_EVENT, bytes.fromhex("00 01 01 00 00 00 00 00 00 00")]
    spike = [event, REFERENCE_SPIKE, bytes(160)]
    readings, drops = assemble([data(7, 120000), rising, spike, data(10, 120697), data(11, 121394)])
    assert (readings[0].sample_rate_hz, readings[0].channels, drops.count) == (30_000, 1, 0)
    assert numbers(readings).tolist() == list(range(120_000, 122_091))
    assert samples(readings)[:697, 0].tolist() == list(range(697))
    assert triggers(readings) == [120_810.5]


def test_version_0_2_is_refused_as_its_samples_are_a_block_away_from_its_triggers():
    data = {"n_channels": 2, "n_samples": 4, "n_real_samples": 3, "timestamp": 1000}
    message = Plugin("message_no").message("data", data | {"sample_rate": 20_000}, bytes(32))
    with pytest.raises(UnsuitableAmplifierError, match=r"older than 0\.3\.0"):
        assemble([message])


def test_a_late_subscriber_learns_channels_with_holes():
    readings, drops = assemble(Plugin().blocks(range(0, 50, 10), channels=(2, 5, 9))[1:])
    assert samples(readings).tolist() == [[2, 5, 9]] * 40
    assert (len(infos(readings)), drops.count) == (1, 0)


def test_a_lost_message_makes_its_block_a_gap():
    messages = Plugin().blocks(range(0, 80, 10))
    del messages[9]
    readings, _ = assemble(messages)
    assert (gaps(readings), len(infos(readings))) == ([10], 1)


@pytest.mark.parametrize(
    "change",
    [{"channels": (0,)}, {"channels": (0, 1, 2)}, {"sample_rate": 20_000}, {"stream": "t"}],
)
def test_a_changed_stream_is_announced(change):
    plugin = Plugin()
    readings, _ = assemble(
        plugin.blocks(range(0, 50, 10)) + plugin.blocks(range(50, 200, 10), **change)
    )
    assert [info.channels for info in infos(readings)] == [2, len(change.get("channels", "ab"))]
    assert numbers(readings)[-1] == 199


def test_a_new_acquisition_forgets_waiting_triggers():
    old, new = Plugin(), Plugin()
    readings, _ = assemble([*old.blocks([0, 10, 20]), old.ttl(35, 0, 1), *new.blocks([0, 10, 20])])
    assert (len(infos(readings)), triggers(readings)) == (2, [])


@pytest.mark.parametrize(("line", "expected"), [(None, [2.5, 6.5]), (3, [6.5])])
def test_only_rising_edges_of_the_chosen_line_trigger(line, expected):
    plugin = Plugin()
    events = [plugin.ttl(3, 0, 1), plugin.ttl(5, 0, 0), plugin.ttl(7, 2, 1), plugin.ttl(7, 1, 1)]
    assert triggers(assemble(events + plugin.blocks([0, 10, 20]), line)[0]) == expected


@pytest.mark.parametrize(("name", "uv"), [("CH2", 1), ("ADC1", 1e6), ("AUX3", 1e3), ("Cz µ耳", 1)])
@pytest.mark.parametrize("extra", [{}, {"timestamp": 1750000000000}])
def test_names_give_the_unit_and_may_truncate_the_header(name, uv, extra):
    readings, _ = assemble(Plugin(**extra).blocks([0, 10, 20], channels=(1,), channel_name=name))
    assert samples(readings).tolist() == [[uv]] * 30


@pytest.mark.parametrize(
    "frames",
    [
        [b"DATA\0"],
        [b"DATA\0", b"[" * 5000, b""],
        [b"DATA\0", b" " * 9000, b""],
        [b"DATA\0", b"null", b""],
        [b"DATA\0", REFERENCE_DATA, b"short"],
        [b"DATA\0", REFERENCE_DATA.replace(b"30000.0", b"NaN"), bytes(2788)],
        [b"DATA\0", REFERENCE_DATA.replace(b"120000", b"1" * 40), bytes(2788)],
        [b"EVENT\0", REFERENCE_EVENT],
    ],
)
def test_a_malformed_message_is_dropped_and_disturbs_nothing(frames):
    messages = Plugin().blocks(range(0, 50, 10))
    readings, drops = assemble([*messages[:7], frames, *messages[7:]])
    assert (len(numbers(readings)), len(infos(readings)), drops.count) == (50, 1, 1)


def test_fuzzed_messages_never_stop_the_stream():
    rng = np.random.default_rng(6)
    for _ in range(200):
        plugin = Plugin()
        messages = [plugin.ttl(3, 0, 1), *plugin.blocks(range(0, 200, 10))]
        for frames in messages[:12]:
            part = rng.integers(1, 6)
            if part < 3:
                frames[part] = mutate(frames[part], rng)
        assert numbers(assemble(messages)[0])[-1] == 199
