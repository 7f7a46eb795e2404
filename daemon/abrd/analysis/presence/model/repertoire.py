"""What responses look like in each species, as data.

These are sketches, not measurements: a wrong one costs sweeps, never a false "present".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abrd.analysis.norms import NORMS, WAVE_INTERVALS
from abrd.analysis.presence.model.space import gaussian
from abrd_protocol.arrays import Floats
from abrd_protocol.model import ProfileName


class Lobe(NamedTuple):
    """A Gaussian bump, which may fall away more slowly than it rises."""

    after_wave_v_ms: float
    width_ms: float
    height: float
    lasting_ms: float | None = None


@dataclass(frozen=True)
class Sketch:
    lobes: tuple[Lobe, ...]
    share: float = 1.0
    """Its prior weight against the other sketches."""
    has_wave_v: bool = True
    """Upright, and at the sketch's zero."""
    slow: bool = False
    """Likelier for a low pip."""

    def at(self, offsets_ms: Floats) -> Floats:
        wave = np.zeros_like(offsets_ms)
        for after_ms, width_ms, height, lasting_ms in self.lobes:
            widths_ms = np.where(offsets_ms < after_ms, width_ms, lasting_ms or width_ms)
            wave += height * gaussian(offsets_ms - after_ms, widths_ms)
        return wave


class Texture(NamedTuple):
    """Bumps of one width and any height, between two times."""

    width_ms: float
    first_ms: float
    last_ms: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Repertoire:
    sketches: tuple[Sketch, ...]
    wave_v_ms: tuple[float, float]
    """The earliest and latest wave V of a click."""
    step_ms: float
    spread_ms: float
    """The scale of differences in latency between ears."""
    textures: tuple[Texture, ...]
    """What a response of any shape is made of."""
    any_shape_share: float
    sketch_misfit: float
    """How far an ear lies from its nearest sketch, as a share of its size."""
    later_ms_per_db: float
    """How the waves typically move as the level falls."""
    wave_ms: float
    """Waves this far apart change size and latency each in their own way."""
    artefact_ms: float
    """Until then a click's artefact may have any shape."""
    microphonic_ms: float | None
    """The decay time of a click's microphonic, where it lies within the band."""
    muscle_ms: tuple[float, float] | None
    """Where the post-auricular muscle wave has its first peak."""


def _human(name: ProfileName) -> tuple[Sketch, ...]:
    wave_i, wave_iii = -NORMS[name].i_v_ms, -NORMS[name].iii_v_ms
    first = (Lobe(wave_i, 0.25, 1.0), Lobe(wave_i + 0.7, 0.35, -0.6))
    early = (*_scaled(first, 0.3), Lobe(wave_iii, 0.35, 0.7), Lobe(wave_iii + 0.8, 0.3, -0.2))
    sharp = (Lobe(0.0, 0.45, 0.8, 0.3), Lobe(-0.6, 1.1, 0.3))
    broad = (Lobe(0.0, 0.9, 1.0, 0.6),)
    # The lower the amplifier's high-pass, the longer the trough after wave V lasts.
    brief, middling = (Lobe(1.1, 0.45, -1.0, 0.8),), (Lobe(2.2, 0.9, -1.0, 1.4),)
    lasting, deep = _step(2.8, 1.1, 0.9), _step(2.4, 1.0, 2.0)
    # At 0.5-1 kHz there is often only a slow wave, or only its fall.
    slow, slow_troughs = (
        Lobe(0.0, 2.2, 1.0, 1.5),
        ((Lobe(4.2, 1.4, -0.9, 2.0),), _step(4.8, 1.8, 2.5)),
    )
    return (
        *(Sketch((*early, *sharp, *trough)) for trough in (brief, middling, lasting, deep)),
        *(Sketch((*sharp, *trough)) for trough in (brief, middling, lasting, deep)),
        *(Sketch((*broad, *trough)) for trough in (middling, lasting)),
        Sketch((*_scaled(broad, 0.4), *deep)),
        *(Sketch((slow, *trough), slow=True) for trough in slow_troughs),
        Sketch(first, 0.1, has_wave_v=False),
        # As swapped leads show it.
        *(Sketch(_scaled((*sharp, *t), -1), 0.1, has_wave_v=False) for t in (brief, lasting)),
    )


def _step(after_ms: float, fall_ms: float, depth: float) -> tuple[Lobe, ...]:
    """A fall, after which the trace stays down for 10 ms."""
    return (
        Lobe(after_ms, fall_ms, -depth, 2.0),
        *(Lobe(after_ms + later_ms, 2.0, -0.85 * depth) for later_ms in (4.5, 8.5)),
    )


def _train(pace: float, peaks: tuple[float, ...], troughs: tuple[float, ...]) -> Sketch:
    """Waves I-V, each with its trough. The later ones are broader, and further apart."""
    i_v_ms, lobes = NORMS["mouse"].i_v_ms, []
    for wave, (peak, trough) in enumerate(zip(peaks, troughs, strict=True)):
        at_ms = pace * i_v_ms * sum(WAVE_INTERVALS[:wave]) - i_v_ms
        gap_ms = pace * i_v_ms * WAVE_INTERVALS[min(wave, 3)]
        lobes += [
            Lobe(at_ms, 0.22 * gap_ms, peak),
            Lobe(at_ms + gap_ms / 2, 0.25 * gap_ms, -trough),
        ]
    return Sketch(tuple(lobes))


def _scaled(lobes: tuple[Lobe, ...], factor: float) -> tuple[Lobe, ...]:
    return tuple(lobe._replace(height=factor * lobe.height) for lobe in lobes)


_ADULT = Repertoire(
    sketches=_human("adult"),
    wave_v_ms=(4.8, 11.6),
    step_ms=0.2,
    spread_ms=0.4,
    textures=(
        Texture(0.25, 1.4, 10.0, 0.25),
        Texture(0.7, 3.0, 11.5, 0.35),
        Texture(2.0, 4.0, 20.0, 0.4),
    ),
    any_shape_share=0.05,
    sketch_misfit=0.35,
    later_ms_per_db=0.04,
    wave_ms=2.0,
    artefact_ms=1.2,
    microphonic_ms=2.0,
    muscle_ms=(10.5, 15.0),
)
_MOUSE_HEIGHTS = (
    ((0.8, 1.0, 0.7, 0.7, 0.5), (0.7, 0.8, 0.9, 0.5, 0.4)),
    ((1.0, 0.5, 0.1, 0.4, 0.4), (1.0, 0.1, 0.5, 0.0, 0.3)),
    ((0.4, 1.0, 0.0, 0.3, 0.1), (0.8, 0.4, 0.2, 0.2, 0.2)),
    ((0.3, 1.0, 0.0, 0.2, 0.3), (0.1, 0.8, 0.4, 0.0, 0.1)),
    ((0.5, 0.3, 0.3, 1.0, 0.4), (0.5, 0.4, 0.7, 0.6, 0.5)),
)
"""Of the peaks and of the troughs. Any of waves I-IV may be the largest."""

REPERTOIRES: dict[ProfileName, Repertoire] = {
    "adult": _ADULT,
    "infant": replace(_ADULT, sketches=_human("infant"), wave_v_ms=(5.5, 12.1), spread_ms=0.5),
    "mouse": Repertoire(
        sketches=tuple(
            _train(pace, *heights) for pace in (0.95, 1.15, 1.4) for heights in _MOUSE_HEIGHTS
        ),
        wave_v_ms=(4.4, 8.0),
        step_ms=0.1,
        spread_ms=0.5,
        textures=(
            Texture(0.13, 0.9, 6.0, 0.35),
            Texture(0.3, 1.0, 7.5, 0.45),
            Texture(0.3, 7.5, 10.0, 0.05),
            Texture(1.0, 2.0, 10.0, 0.15),
        ),
        any_shape_share=0.4,
        sketch_misfit=0.5,
        later_ms_per_db=0.014,
        wave_ms=1.0,
        artefact_ms=0.6,
        microphonic_ms=None,
        muscle_ms=None,
    ),
}
