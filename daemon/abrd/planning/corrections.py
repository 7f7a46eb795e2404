"""The table that turns dB nHL into dB eHL, by transducer, age and stimulus."""

import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from abrd.config.toml_files import read_toml
from abrd_protocol.model import Stimulus, StrictModel
from abrd_protocol.results import Correction

SHIPPED = Path(__file__).with_suffix(".toml")
STANDS_FOR = {"simulated": "insert", "simulated-bone": "bone"}
Decibels = Annotated[float, Field(ge=-40, le=40)]


class CorrectionRow(StrictModel):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    transducer: Literal["insert", "supra-aural", "speaker", "bone"]
    up_to_weeks: float | None = None
    verified: bool = False
    add_db: dict[Stimulus, Decibels]


class Corrections(StrictModel):
    format_version: Literal[1] = 1
    chirp_extra_db: Decibels | None = None
    row: Annotated[list[CorrectionRow], Field(min_length=1)]

    def find(self, transducer: str, stimulus: str, age_weeks: float | None) -> Correction | None:
        """With no age, only a row for all ages fits."""
        age = -math.inf if age_weeks is None else age_weeks
        rows = self._rows(transducer)
        row = next((r for r in rows if r.up_to_weeks is None or age <= r.up_to_weeks), None)
        if row is None or (age_weeks is None and row.up_to_weeks is not None):
            return None
        return self._of(row, stimulus)

    def largest_db(self, transducer: str, stimulus: str) -> float:
        """At any age. It makes the least of a response."""
        found = filter(None, (self._of(row, stimulus) for row in self._rows(transducer)))
        return max((correction.add_db for correction in found), default=0.0)

    def _rows(self, transducer: str) -> list[CorrectionRow]:
        return [row for row in self.row if row.transducer == STANDS_FOR.get(transducer, transducer)]

    def _of(self, row: CorrectionRow, stimulus: str) -> Correction | None:
        if stimulus in row.add_db:
            return Correction(add_db=row.add_db[stimulus], name=row.name, verified=row.verified)
        pip_db = row.add_db.get(stimulus.replace("chirp", "pip"))
        if pip_db is None or self.chirp_extra_db is None:
            return None
        name = f"{row.name}, for chirps"
        return Correction(add_db=pip_db + self.chirp_extra_db, name=name, verified=False)


def read_corrections(path: Path | None) -> Corrections:
    """Read for each start, so that an edit needs no restart."""
    return read_toml(path or SHIPPED, Corrections)
