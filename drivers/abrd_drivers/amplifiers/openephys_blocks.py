"""Joins Open Ephys' one-channel messages into blocks. No I/O.

Neither the channel count nor the end of a block is sent. The channels are learnt from the first
two blocks, since a subscriber may join in the middle of one.
"""

from collections import deque

import numpy as np

from abrd_drivers.amplifiers.base import Block, Reading, StreamInfo
from abrd_drivers.amplifiers.drops import DropLog
from abrd_drivers.amplifiers.openephys_messages import (
    DataMessage,
    MalformedError,
    RisingEdge,
    parse,
)
from abrd_protocol.amplifier import MAX_CHANNELS

BLOCKS_TO_LEARN = 2
BLOCKS_TO_FORGET = 5
"""After so many incomplete blocks in a row, a channel was deselected, not lost."""
MAX_BLOCK_BYTES = 2**24
MAX_WAITING_TRIGGERS = 1024
SYNC_FLOOR_UV = 0.02
"""Low, as a plugin that sends no channel names leaves an ADC channel in volts."""


class BlockAssembler:
    def __init__(self, drops: DropLog, trigger_line: int | None = None) -> None:
        self._drops = drops
        self._trigger_line = trigger_line
        self._message_number: int | None = None
        self._triggers: deque[float] = deque(maxlen=MAX_WAITING_TRIGGERS)
        self._source: tuple[str, float] | None = None
        self._relearn()

    def _relearn(self) -> None:
        self._channels: set[int] = set()
        self._groups: list[DataMessage] = []
        self._incomplete = 0

    def feed(self, frames: list[bytes]) -> list[Reading]:
        try:
            number, content = parse(frames)
        except MalformedError as error:
            self._drops.add(f"a message: {error}")
            return []
        self._follow_numbering(number)
        if isinstance(content, DataMessage):
            return self._add(content)
        if isinstance(content, RisingEdge) and self._trigger_line in (None, content.line):
            trigger = content.sample - 0.5  # the line rose between this sample and the last
            if not self._triggers or self._triggers[-1] != trigger:
                self._triggers.append(trigger)
        return []

    def _follow_numbering(self, number: int) -> None:
        last, self._message_number = self._message_number, number
        if last is not None and number < last:
            self._triggers.clear()
            self._relearn()
        elif last is not None and number > last + 1:
            self._drops.add(f"{number - last - 1} messages on their way here")

    def _add(self, data: DataMessage) -> list[Reading]:
        is_new = self._channels and not data.channels_uv.keys() <= self._channels
        if is_new or self._source != (data.stream, data.sample_rate_hz):
            self._source = (data.stream, data.sample_rate_hz)
            self._relearn()
        self._group(data)
        if self._channels:
            return self._finish_groups()
        if len(self._groups) <= BLOCKS_TO_LEARN:
            return []
        channels = {number for group in self._groups for number in group.channels_uv}
        self._channels = set(sorted(channels)[:MAX_CHANNELS])
        if self._groups[0].channels_uv.keys() != self._channels:
            del self._groups[0]  # we joined in its middle; nothing was lost
        info = StreamInfo(
            name=f"Open Ephys {data.stream}".strip(),
            sample_rate_hz=data.sample_rate_hz,
            channels=len(self._channels),
            sync_floor_uv=SYNC_FLOOR_UV,
        )
        return [info, *self._finish_groups()]

    def _group(self, data: DataMessage) -> None:
        if not self._groups or self._groups[-1].first_sample != data.first_sample:
            self._groups.append(data)
            return
        held = self._groups[-1].channels_uv
        old, new = next(iter(held.values())), next(iter(data.channels_uv.values()))
        if len(old) != len(new):
            self._drops.add(f"a channel of {len(new)} samples in a block of {len(old)}")
        elif len(held) >= MAX_CHANNELS or len(held) * old.nbytes >= MAX_BLOCK_BYTES:
            self._drops.add(f"a channel beyond {MAX_CHANNELS} channels or {MAX_BLOCK_BYTES} bytes")
        else:
            held.update(data.channels_uv)

    def _finish_groups(self) -> list[Reading]:
        blocks: list[Reading] = []
        while self._groups:
            if self._groups[0].channels_uv.keys() == self._channels:
                blocks.append(self._block(self._groups.pop(0)))
                self._incomplete = 0
            elif len(self._groups) > 1:
                del self._groups[0]
                self._drops.add("a block that lacks a channel")
                self._incomplete += 1
            else:
                break
        if self._incomplete >= BLOCKS_TO_FORGET:
            self._relearn()
        return blocks

    def _block(self, group: DataMessage) -> Block:
        triggers = tuple(sorted(self._triggers))
        self._triggers.clear()
        columns = [group.channels_uv[number] for number in sorted(group.channels_uv)]
        return Block(
            first_sample=group.first_sample, samples_uv=np.column_stack(columns), triggers=triggers
        )
