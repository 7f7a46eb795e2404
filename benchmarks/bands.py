"""Searches behind an amplifier's filter: stated to abrd, and kept from it as the baseline."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import Config
from abrd.service.rigs import VirtualRig
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.base import Block
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_drivers.simulation.wires.front_end import AnalogueFilter
from abrd_protocol.commands import Start
from abrd_protocol.events import Finished
from benchmarks.common import on_all_cores, print_table

THRESHOLD_DB = 20
REPORT_SEED = 2
CASES = {
    "No filter": (None, None),
    "70-2500 Hz, stated": (Band(70, 2500, 2), Band(70, 2500)),
    "220-3100 Hz, first order, unstated": (Band(220, 3100, 1), None),
    "220-3100 Hz, first order, stated": (Band(220, 3100, 1), Band(220, 3100)),
    "220-3100 Hz, second order, unstated": (Band(220, 3100, 2), None),
    "220-3100 Hz, second order, stated": (Band(220, 3100, 2), Band(220, 3100)),
}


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


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bands", description=__doc__)
    parser.add_argument("--ears", type=int, default=40)
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    rows, usual_ms = [], None
    for name, (true, stated) in CASES.items():

        def trial(number, true=true, stated=stated):
            ear = {"threshold_db": THRESHOLD_DB, "seed": 1000 * options.seed + number}
            with tempfile.TemporaryDirectory() as folder:
                found = run_behind(Path(folder), true, stated, ear)
                loud = run_behind(
                    Path(folder),
                    true,
                    stated,
                    ear | {"noise_uv": 0.5},
                    mode="level",
                    levels_db=[60],
                    max_sweeps=500,
                    stop_at_verdict=False,
                )
            wave_v = loud.levels[0].wave_v
            return found, wave_v.latency_ms if wave_v else np.nan

        results, latencies_ms = zip(*on_all_cores(trial, options.ears), strict=True)
        usual_ms = latencies_ms if usual_ms is None else usual_ms
        missed = sum(
            any(each.verdict == "absent" and each.level_db >= THRESHOLD_DB for each in r.levels)
            for r in results
        )
        near = sum(
            r.threshold.relation in ("=", "<=") and abs(r.threshold.level_db - THRESHOLD_DB) <= 10
            for r in results
        )
        minutes = np.median([r.sweeps_total / r.run.rate_hz / 60 for r in results])
        shift_ms = np.nanmedian(np.subtract(latencies_ms, usual_ms))
        rows.append([name, missed, near, f"{minutes:.1f}", f"{shift_ms:+.2f}"])
    header = ["Amplifier", "Called absent where it hears", "Within 10 dB", "Minutes", "Wave V, ms"]
    print_table(f"{options.ears} adult ears with a threshold of {THRESHOLD_DB} dB", header, rows)


if __name__ == "__main__":
    main()
