"""An LSL outlet that only this machine can discover."""

import math
import os
import secrets
from collections.abc import Sequence
from typing import Literal

import numpy as np

from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.amplifiers.lsl import import_pylsl
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.simulation.wires.base import Wire, continuous
from abrd_protocol.arrays import Floats32

DISCOVERY_PORT = 16571
"""liblsl's default."""
BUFFER_S = 2
Sender = Literal["plain", "biosemi", "actichamp"]
LABELS = {"plain": ["Cz", "Sync"], "biosemi": ["Trig1", "A1"], "actichamp": ["Cz", "Markers"]}
WIDE_PULSE_S = 0.01


def loopback_config(discovery_port: int = DISCOVERY_PORT) -> str:
    """The text of an lsl_api.cfg under which no query or answer leaves the machine."""
    return (
        f"[ports]\nIPv6 = disable\nMulticastPort = {discovery_port}\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
        "MachineAddresses = {127.0.0.1}\nInterfaces = {127.0.0.1}\n"
        "[log]\nlevel = -3\n"
    )


class LslWire(Wire):
    """Confines discovery to loopback, unless LSLAPICFG names a configuration of the user's.

    liblsl reads its configuration once, so nothing in the process may have used it before.
    A `sender` of "biosemi" puts a digital trigger channel first. "actichamp" marks both edges of a
    10 ms pulse, with -1 between. `gain` is a pre-amplifier's, left in the EEG.
    """

    sample_rate_hz = 16_000.0

    def __init__(
        self, address: str | None = None, *, sender: Sender = "plain", gain: float = 1.0
    ) -> None:
        self._sender, self._gain = sender, gain
        self._edges: dict[int, int] = {}
        pylsl = import_pylsl()
        if "LSLAPICFG" not in os.environ:
            pylsl.set_config_content(loopback_config())
        name = address or f"abrd-simulation-{secrets.token_hex(4)}"
        stream = pylsl.StreamInfo(name, "EEG", 2, self.sample_rate_hz, "float32", name)
        stream.set_channel_labels(LABELS[sender])
        stream.set_channel_units("microvolts")
        self._outlet = pylsl.StreamOutlet(stream, max_buffered=BUFFER_S)
        self._origin_s = pylsl.local_clock()
        self.url = f"lsl://{name}"

    @property
    def settings(self) -> AmplifierSettings:
        channel, sync_channel = (2, 1) if self._sender == "biosemi" else (1, 2)
        return AmplifierSettings(
            url=self.url, channel=channel, sync_channel=sync_channel, gain=self._gain
        )

    def send(self, readings: Sequence[Block | CutSweep]) -> None:
        for block in continuous(readings):
            if rows := len(block.samples_uv):
                last_s = self._origin_s + (block.first_sample + rows - 1) / self.sample_rate_hz
                self._outlet.push_chunk(self._channels(block), last_s)

    def _channels(self, block: Block) -> Floats32:
        samples = block.samples_uv[:, :2] * np.array([self._gain, 1], np.float32)
        if self._sender == "biosemi":
            samples[:, 1] = samples[:, 1] > 1000
            return samples[:, ::-1].copy()
        if self._sender == "actichamp":
            for rise in map(math.ceil, block.triggers):
                self._edges |= {rise: 1, rise + round(WIDE_PULSE_S * self.sample_rate_hz): 0}
            numbers = range(block.first_sample, block.first_sample + len(samples))
            samples[:, 1] = [self._edges.pop(number, -1) for number in numbers]
        return samples

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet only by dropping it
