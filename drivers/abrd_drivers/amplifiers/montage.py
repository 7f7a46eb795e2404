"""From all recorded channels to the one trace that is measured."""

import numpy as np

from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_protocol.arrays import Floats, Floats32


def measured_uv(samples_uv: Floats32, settings: AmplifierSettings) -> Floats:
    """The configured channel, less its reference, with the configured sign."""
    with np.errstate(invalid="ignore"):  # NaN and infinity pass on, to be rejected as artifacts
        trace = samples_uv[:, settings.channel - 1].astype(np.float64)
        if settings.reference_channel is not None:
            trace -= samples_uv[:, settings.reference_channel - 1]
    return -trace if settings.invert else trace
