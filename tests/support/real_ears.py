"""Every real series, with its labels. Their sources are in docs/evidence/real.md."""

import csv
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from abrd.analysis.profiles import PROFILES, Profile
from abrd.analysis.series import analyze_series
from abrd.analysis.traces import LevelTraces
from abrd.formats.sweeps.tables import read_sweep_table
from support.paths import SHARED_DATA
from support.stored import read_all_series, read_series

READERS, MODEL, PROGRAM = "readers", "model-labelled", "another program"

EPL_DB = {"52-3": 15, "0-2": 30, "12-2": 35, "12-4": 20, "12-6": 20, "13-2": 30}
EPL_DB |= {"13-4": 20, "13-6": 35, "14-2": 35, "14-4": 25, "14-6": 20}
SHEFFIELD_DB = {"click": 55, "3kHz": 70, "6kHz": 50, "12kHz": 70, "18kHz": 80, "24kHz": 85}
SHEFFIELD_DB |= {"30kHz": 95, "36kHz": 100, "42kHz": None}
TDT_KHZ = (8, 11, 16, 23, 32)
TDT_DB = {
    ("1", "left"): (50, 30, 20, 20, 50),
    ("1", "right"): (30, 20, 25, 20, 30),
    ("2", "left"): (20, 20, 20, 25, 25),
    ("2", "right"): (50, 25, 35, 30, 40),
}
SMARTEP = {
    "P3": (10, {60: 6.00, 50: 6.30, 40: 6.75, 30: 7.30, 20: 7.85}),
    "P6": (5, {60: 6.25, 50: 6.60, 40: 6.90, 30: 7.25, 20: 7.85}),
}
EARNDB = {
    "N1_4kHz": (55, {60: 7.1}),
    "N2_4kHz": (60, {100: 6.3, 80: 6.75, 60: 7.4}),
    "N4_4kHz": (45, {100: 6.2, 80: 6.8, 60: 7.5}),
    "N1_1kHz": (85, {}),
    "N2_1kHz": (90, {}),
    "N4_1kHz": (80, {}),
}

# Model-labelled from plots: about where an animal's wave I lies at the loudest level, by how the
# series' name begins. Left out are those that cannot be read: the series that open with a trough,
# Sheffield's two faintest, and the chinchillas' pips of 1 kHz or less, which ring.
WAVE_I_MS = {"52-3": 1.2, "0-2": 1.3, "wt-01": 1.45, "1 right": 1.6, "2 left": 1.8, "2 right": 1.75}
WAVE_I_MS |= {"click": 1.8, "3kHz": 2.2, "6kHz": 2.1, "12kHz": 2.05, "18kHz": 1.85, "24kHz": 1.9}
WAVE_I_MS |= {"Q358": 2.1, "Q360": 2.05, "Q362": 1.9, "Q367": 2.0, "Q370": 2.2, "Q373": 1.75}
WAVE_I_MS |= {"Q374": 1.95}
OPEN_WITH_A_TROUGH = ("12-", "13-", "14-", "1 left")
"""Their first deflection is downward, as with swapped leads. Their sources do not say."""
# Model-labelled likewise: a person's waves I, III and V at the loudest level.
HUMAN_MS = {"P3": (2.1, 4.2, 6.0), "P6": (2.6, 4.45, 6.25), "N1_4kHz": (2.0, 4.25, 6.05)}
HUMAN_MS |= {"N2_4kHz": (2.1, 4.45, 6.3), "N4_4kHz": (2.1, 4.3, 6.2)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Ear:
    laboratory: str
    name: str
    levels: list[LevelTraces]
    profile: Profile
    threshold_db: float | None
    """None for no response."""
    labelled_by: str
    latencies_ms: dict = field(default_factory=dict)
    """Of wave I in a mouse and wave V in a human, by level."""
    sizes_nv: dict = field(default_factory=dict)

    @property
    def mouse(self):
        return self.profile.name == "mouse"

    @property
    def strictly_labelled(self):
        """The readers of the 1 kHz series stopped well above where the slow wave is plain."""
        return self.profile.stimulus == "pip1000"


@cache
def result_of(ear):
    return analyze_series(ear.levels, ear.profile)


@cache
def mouse_table():
    return read_sweep_table(SHARED_DATA / "mouse" / "wt-01.npz")


@cache
def ears():
    return [*_epl(), *_sheffield(), *_tdt(), _wang_mouse(), *_smartep(), *_earndb()]


@cache
def chinchillas():
    """A cohort before and after noise, judged by the mouse's profile. Names are "Q358 after click".

    The laboratory interpolated its thresholds between levels. The label is the first level at or
    above its figure.
    """
    with (SHARED_DATA / "chinchilla-thresholds.csv").open() as file:
        labels_db = {
            (row["animal"], row["visit"], float(row["frequency_hz"])): float(row["threshold_db"])
            for row in csv.DictReader(file)
        }
    found = []
    for path in sorted((SHARED_DATA / "chinchilla").glob("*/*.csv")):
        animal, visit = path.stem, path.parent.name
        for stored in read_all_series([path]):
            label_db = labels_db[animal, visit, stored.series.frequency_hz or 0]
            levels_db = [level.traces.level_db for level in stored.levels]
            threshold_db = min(db for db in levels_db if db >= label_db)
            name = f"{animal} {visit} {stored.series.stimulus}"
            found.append(_mouse("Heinz", name, stored, threshold_db, PROGRAM))
    return found


def _mouse(laboratory, name, stored, threshold_db, labelled_by, **labels):
    return Ear(
        laboratory=laboratory,
        name=name,
        levels=[level.traces for level in stored.levels],
        profile=PROFILES["mouse"].for_stimulus(stored.series.stimulus or "click"),
        threshold_db=threshold_db,
        labelled_by=labelled_by,
        **labels,
    )


def _epl():
    for name, threshold_db in EPL_DB.items():
        path = SHARED_DATA / "epl" / f"ABR-{name}"
        marks = path.with_name(f"{path.name}-analyzed.txt")
        labels = _readers_marks(marks) if marks.exists() else {}
        (stored,) = read_all_series([path])
        yield _mouse("EPL", name, stored, threshold_db, READERS if labels else MODEL, **labels)


def _readers_marks(path):
    """The columns are the level, two of noise, and the latency and height of P1 and of N1."""
    lines = [line.split() for line in path.read_text("latin-1").splitlines() if line[:1].isdigit()]
    rows = [row for row in np.array(lines, float) if row[3] > 0]
    return {
        "latencies_ms": {row[0]: row[3] for row in rows},
        "sizes_nv": {row[0]: 1000 * (row[4] - row[6]) for row in rows},
    }


def _sheffield():
    for name, threshold_db in SHEFFIELD_DB.items():
        (stored,) = read_all_series([SHARED_DATA / "sheffield" / f"mouse_{name}.csv"])
        yield _mouse("Sheffield", name, stored, threshold_db, MODEL)


def _tdt():
    for stored in read_all_series([SHARED_DATA / "tdt" / "example.arf"]):
        if len(stored.levels) > 1:
            series = stored.series
            mouse, khz = series.subject[-1], round(series.frequency_hz / 1000)
            threshold_db = TDT_DB[mouse, series.ear][TDT_KHZ.index(khz)]
            yield _mouse("TDT", f"{mouse} {series.ear} {khz}kHz", stored, threshold_db, PROGRAM)


def _wang_mouse():
    table, levels = mouse_table(), []
    for level_db in np.unique(table.level_db)[::-1]:
        sweeps_uv = table.samples_uv[table.level_db == level_db].astype(float)
        a_uv, b_uv = sweeps_uv[::2].mean(axis=0), sweeps_uv[1::2].mean(axis=0)
        levels.append(LevelTraces(level_db=float(level_db), grid=table.grid, a_uv=a_uv, b_uv=b_uv))
    profile = PROFILES["mouse"].for_stimulus("pip16000")
    labels = {"threshold_db": 20, "labelled_by": PROGRAM}
    return Ear(laboratory="Wang", name="wt-01", levels=levels, profile=profile, **labels)


def _human(laboratory, name, path, stimulus, labels):
    return Ear(
        laboratory=laboratory,
        name=name,
        levels=read_series([path]),
        profile=PROFILES["adult"].for_stimulus(stimulus),
        threshold_db=labels[0],
        labelled_by=READERS,
        latencies_ms=labels[1],
    )


def _smartep():
    for name, labels in SMARTEP.items():
        yield _human("SmartEP", name, SHARED_DATA / "smartep" / name, "click", labels)


def _earndb():
    for name, labels in EARNDB.items():
        path = SHARED_DATA / "earndb" / f"{name}.csv"
        yield _human("EARNDB", name, path, f"pip{name[3]}000", labels)
