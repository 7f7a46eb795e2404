"""A mouse's real noise, as silent levels."""

from functools import cache

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import Grid
from abrd.engine.signal.raw_sweeps import condition_sweeps
from support.real_ears import mouse_table
from support.subjects import CHUNK_SWEEPS, labelled

SILENT_UP_TO_DB = 10
MOUSE_SWEEP_MS = 9.0


@cache
def mouse_noise():
    """The silent records, cut at 16 offsets and filtered: (grid, offsets x records x samples)."""
    table = mouse_table()
    rate_hz = table.grid.sample_rate_hz
    grid = Grid(start_ms=0.0, sample_rate_hz=rate_hz, size=round(MOUSE_SWEEP_MS * rate_hz / 1000))
    raw_uv = table.samples_uv[table.level_db <= SILENT_UP_TO_DB]
    offsets = np.linspace(0, table.grid.size - grid.size, 16).astype(int)
    band_hz = PROFILES["mouse"].band_hz
    cuts = [condition_sweeps(raw_uv[:, at : at + grid.size], grid, band_hz) for at in offsets]
    return grid, np.array(cuts)


def mouse_chunks(rng, level_db):
    """Records in their own order from a random start, each cut at a random offset.

    Signs are left alone: flipping them would make the noise symmetric, which is what is assumed.
    """
    cuts_uv = mouse_noise()[1]
    start, polarity = rng.integers(cuts_uv.shape[1]), np.zeros(CHUNK_SWEEPS, np.int8)
    while True:
        records = (start + np.arange(CHUNK_SWEEPS)) % cuts_uv.shape[1]
        start += CHUNK_SWEEPS
        offsets = rng.integers(len(cuts_uv), size=CHUNK_SWEEPS)
        yield labelled(cuts_uv[offsets, records], level_db, polarity)
