"""Marks and warnings on the real series."""

from collections import Counter

import numpy as np

from benchmarks.common import print_table
from support.real_ears import OPEN_WITH_A_TROUGH, chinchillas, ears, result_of

CLEAR_ABOVE_DB = 20
TOLERANCE_MS = {"wave_i": 0.2, "wave_v": 0.3}


def _clear_levels(mouse):
    for ear in (ear for ear in ears() if ear.mouse == mouse and ear.threshold_db is not None):
        for level in result_of(ear).levels:
            if level.verdict == "present" and level.level_db >= ear.threshold_db + CLEAR_ABOVE_DB:
                yield ear, level


def _labelled(mouse, name):
    """(error in ms, size against the label's) at every labelled level; NaN with no mark."""
    for ear in (ear for ear in ears() if ear.mouse == mouse):
        for level in result_of(ear).levels:
            if level.level_db in ear.latencies_ms and (
                not mouse or level.level_db >= ear.threshold_db + CLEAR_ABOVE_DB
            ):
                wave, label_nv = getattr(level, name), ear.sizes_nv.get(level.level_db, np.nan)
                found = (wave.latency_ms, wave.amplitude_nv) if wave else (np.nan, np.nan)
                yield found[0] - ear.latencies_ms[level.level_db], found[1] / label_nv


def _doubts():
    groups = {
        "People": [ear for ear in ears() if not ear.mouse],
        "Mice that open with a peak": [e for e in ears() if e.mouse and not _opens_downward(e)],
        "Mice that open with a trough": [ear for ear in ears() if _opens_downward(ear)],
        "Chinchillas": chinchillas(),
    }
    rows = []
    for title, group in groups.items():
        main, results = "V" if title == "People" else "I", [result_of(ear) for ear in group]
        doubted = [
            {name for level in result.levels for name, wave in level.waves.items() if wave.doubt}
            for result in results
        ]
        turned = sum(n.code == "swapped_leads" for result in results for n in result.warnings)
        counts = sum(main in names for names in doubted), sum(map(bool, doubted)), turned
        rows.append([title, len(group), *counts])
    header = ["", "Series", "Main wave in doubt", "Any wave in doubt", "Turned over"]
    print_table("Doubts, each series by itself", header, rows)


def _opens_downward(ear):
    return ear.name.startswith(OPEN_WITH_A_TROUGH)


def run(_bench):
    rows = []
    for title, mouse, name in (("Mouse wave I", True, "wave_i"), ("Human wave V", False, "wave_v")):
        marked = [getattr(level, name) is not None for _, level in _clear_levels(mouse)]
        errors_ms, sizes = np.array(list(_labelled(mouse, name))).T
        near = f"{np.sum(np.abs(errors_ms) <= TOLERANCE_MS[name])} of {len(errors_ms)}"
        sized = f"{np.sum(np.abs(sizes - 1) <= 0.15)} of {len(sizes)}" if mouse else ""
        sized += (
            f"; {np.nanmin(sizes):.2f}-{np.nanmax(sizes):.2f} times the reader's" if mouse else ""
        )
        largest = f"{np.nanmax(np.abs(errors_ms)):.2f}"
        rows.append([title, f"{sum(marked)} of {len(marked)}", near, largest, sized])
    header = ["Wave", "Marked", "Within 0.2 or 0.3 ms", "Largest error, ms", "Size within 15%"]
    print_table("Marks, from 20 dB above threshold", header, rows)
    names = ("wave_i", "wave_ii", "wave_iii", "wave_iv", "wave_v")
    rows = []
    for title, mouse in (("Mice", True), ("Humans", False)):
        levels = [level for _, level in _clear_levels(mouse)]
        rows.append(
            [title, *(f"{np.mean([bool(getattr(v, n)) for v in levels]):.0%}" for n in names)]
        )
    print_table("Levels with each wave marked", ["", "I", "II", "III", "IV", "V"], rows)
    _doubts()
    raised = Counter((n.code, ear.laboratory) for ear in ears() for n in result_of(ear).warnings)
    rows = [[*key, count] for key, count in raised.items()]
    print_table(f"Warnings on the {len(ears())} series", ["Code", "Laboratory", "Series"], rows)
