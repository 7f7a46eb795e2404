"""Forks runs and kills each at a random moment. Prints the sweeps each had accepted by then."""

import math
import multiprocessing
import random
import sys
import time
from pathlib import Path

from abrd.config.configuration import Config
from abrd.service.controller import Controller
from abrd.service.rigs import open_rig
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_protocol.commands import Start


def run(folder, accepted, until=math.inf):
    config = Config(recordings=folder, sound=SIMULATED_SOUND, simulation={"speed": 0})
    controller = Controller(config, open_rig(config), live=False)
    controller.tick(0)
    controller.handle(Start(mode="level", levels_db=[50], max_sweeps=10**6, stop_at_verdict=False))
    while accepted.value < until:
        controller.tick(0.01)
        if (state := controller.state()).run:
            accepted.value = state.counts.accepted
    controller.close("Enough.")


fork, moments = multiprocessing.get_context("fork"), random.Random(0)
# One run before the forks, so that each need not build the engine's models anew.
run(Path(sys.argv[1], "first"), fork.RawValue("q", -1), until=100)
for index in range(30):
    accepted = fork.RawValue("q", -1)
    child = fork.Process(target=run, args=(Path(sys.argv[1], str(index)), accepted))
    child.start()
    while accepted.value < 8 * index and child.is_alive():
        time.sleep(0.001)
    time.sleep(moments.uniform(0, 0.004))
    child.kill()
    child.join()
    print(accepted.value, flush=True)
