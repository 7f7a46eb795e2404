"""Sweeps on their way from the epoch cutter or a table to the assessment."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.traces import Grid
from abrd_protocol.arrays import Floats


class Fault(IntEnum):
    """Why a sweep is rejected."""

    NONE = 0
    GAP = 1
    NOT_FINITE = 2
    FLAT = 3
    RAILED = 4
    TOO_LARGE = 5


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    """Filtered sweeps in time order, one a row. A row with a fault holds finite filler."""

    samples_uv: Floats
    level_db: Floats
    polarity: NDArray[np.int8]
    """+1 condensation, -1 rarefaction, 0 unknown."""
    fault: NDArray[np.int8]

    def __len__(self) -> int:
        return len(self.level_db)

    def __getitem__(self, rows: slice | list[int]) -> "Sweeps":
        return Sweeps(
            samples_uv=self.samples_uv[rows],
            level_db=self.level_db[rows],
            polarity=self.polarity[rows],
            fault=self.fault[rows],
        )


@dataclass(frozen=True, kw_only=True)
class SweepTable:
    """Sweeps as a file holds them: in time order, unfiltered, perhaps not finite."""

    grid: Grid
    samples_uv: Floats
    level_db: Floats
    polarity: NDArray[np.int8]
    """+1 condensation, -1 rarefaction, 0 unknown."""
