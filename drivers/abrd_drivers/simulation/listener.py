"""Cuts one audio channel at its silences, knowing nothing of what was meant to be played."""

from typing import NamedTuple

import numpy as np

from abrd_protocol.arrays import Floats32

SILENT = 1e-8
GAP_S = 0.4e-3  # silence this long ends a stretch
PIECE_S = 0.1  # unbroken sound is taken in pieces of this length
MARGIN_S = 0.02  # with this much on each side, so that a stimulus on a border is whole


class Stretch(NamedTuple):
    first_frame: int
    samples: Floats32
    own: range
    """The samples that are no other piece's. The rest are margins."""


class Listener:
    """Its cuts depend on the samples alone, never on the chunks that they come in."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._gap = round(GAP_S * sample_rate_hz)
        self._piece = round(PIECE_S * sample_rate_hz)
        self._margin = round(MARGIN_S * sample_rate_hz)
        self._held: Floats32 = np.zeros(0, dtype=np.float32)
        self._own_from = 0
        self.settled_frame = 0
        """No stretch that is still to come begins before this."""

    def hear(self, audio: Floats32) -> list[Stretch]:
        samples = np.concatenate((self._held, audio))
        loud = np.flatnonzero(np.abs(samples) > SILENT)
        stretches, done = [], len(samples)
        if len(loud):
            breaks = np.flatnonzero(loud[1:] - loud[:-1] > self._gap)
            starts = [0 if len(self._held) else int(loud[0]), *loud[breaks + 1].tolist()]
            ends = [*(loud[breaks] + 1).tolist(), int(loud[-1]) + 1]
            for start, end in zip(starts, ends, strict=True):
                while end - start > (size := self._own_from + self._piece + self._margin):
                    own = range(self._own_from, size - self._margin)
                    piece = samples[start : start + size]
                    stretches.append(Stretch(self.settled_frame + start, piece, own))
                    start, self._own_from = start + own.stop - self._margin, self._margin
                if len(samples) - end < self._gap:
                    done = start
                else:
                    own, self._own_from = range(self._own_from, end - start), 0
                    stretches.append(Stretch(self.settled_frame + start, samples[start:end], own))
        self._held = samples[done:]
        self.settled_frame += done
        return stretches
