"""Whole runs behind an amplifier's own filter."""

from dataclasses import replace

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import Config
from abrd.service.rigs import VirtualRig
from abrd_drivers.amplifiers.base import Block
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_drivers.simulation.wires.front_end import AnalogueFilter
from abrd_protocol.commands import Start
from abrd_protocol.events import Finished


class FilteringRig(VirtualRig):
    """Its EEG passes the `true` band, and its stream states the `stated` one."""

    def __init__(self, config, true, stated):
        super().__init__(config.simulation, config.sound)
        info = self.simulated.info
        delay_ms = stated.low_pass_delay_ms if stated else 0.0
        self.simulated.info = replace(info, band=stated, delay_ms=delay_ms)
        self._filter = true and AnalogueFilter(
            true.low_hz, true.high_hz, info.sample_rate_hz, true.order
        )

    def read(self, timeout_s):
        arrivals = super().read(timeout_s)
        for block in arrivals:
            if self._filter and isinstance(block, Block):
                block.samples_uv[:, :1] = self._filter.apply(block.samples_uv[:, :1])
        return arrivals


def run_behind(folder, true, stated, simulation, sync="marks", **start):
    simulation = {"speed": 0, "profile": "adult"} | simulation
    config = Config(
        recordings=folder, sound=SIMULATED_SOUND, simulation=simulation, stimulus={"sync": sync}
    )
    events = run_in_process(config, Start(**start), rig=FilteringRig(config, true, stated))
    (result,) = (event.result for event in events if isinstance(event, Finished))
    return result
