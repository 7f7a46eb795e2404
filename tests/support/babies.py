"""A quiet baby on a rig with vibrators, and the tracks that tests play to it."""

from abrd.config.configuration import Config
from abrd.planning.exam import plan_exam
from abrd_drivers.simulation.earphone import SIMULATED_SOUND, exact_calibration, with_vibrators
from abrd_protocol.commands import StartExam

SOUND = with_vibrators(SIMULATED_SOUND)

QUIET = {"noise_uv": 0.4, "noise": "steady", "profile": "infant"}

BY_AIR, BY_BONE = {"stimulus": "pip4000"}, {"stimulus": "pip4000", "route": "bone"}

IF_RAISED = [BY_AIR | {"normal_db": 30}, BY_BONE | {"only_if": "raised", "normal_db": 20}]


def planned(tables=None, calibration=None, **exam):
    config = Config.model_validate({"sound": SOUND} | (tables or {}))
    calibration = calibration or exact_calibration(config.sound, "card")
    return plan_exam(config, calibration, StartExam(**exam))
