"""The responses that are looked for, and how likely each is beforehand."""

from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from abrd.analysis.norms import wave_v_norm
from abrd.analysis.presence.model.likelihood import Family, as_shares
from abrd.analysis.presence.model.repertoire import REPERTOIRES, Sketch
from abrd.analysis.presence.model.space import Space, Waves, bumps, gaussian
from abrd.analysis.profiles import Profile
from abrd_protocol.arrays import Floats

PEAK_TO_PEAK_OVER_RMS = 4.5
USUAL_SHARE, DELAYED_SHARE = 0.65, 0.27  # the rest is spread over every latency
SLOW_POWER = 2.5
WARY_SHARE = 0.4
CONTEXT_SHARE = 0.9
"""How much is staked on an ear being at this level as it was at another."""
OWN_SHARE = 0.6
SAME_SKETCH_SHARE = 0.7
SHIFTS_SD = np.linspace(-2.5, 2.5, 15)
# For each 10 dB: the log of the loss in size and its SD, and how much of the waveform is new.
SHRINKING, SHRINKING_SD, NOVELTY = 0.33, 0.33, 0.25
WAVE_GROWTH_SD, WAVE_SHIFT_SHARE = 0.25, 0.35
"""How far single waves depart from the whole response's change in size, and in latency."""


@dataclass(frozen=True, kw_only=True)
class Response:
    """What one level says about this ear, if it holds a response."""

    level_db: float
    features: Floats
    """Its waveform, with the noise shrunk."""
    covariance: Floats
    """What is still unknown of that waveform."""
    size_uv: float
    """From peak to peak."""
    sketch_shares: Floats
    """By sketch and latency."""


@dataclass(frozen=True)
class Candidates:
    family: Family
    shares: Floats
    """Of each shape. Those of a whole prior sum to 1."""
    wary_shares: Floats
    """The same for "absent", which must hold for a late or unusual response too."""


@dataclass(frozen=True, kw_only=True)
class Prior:
    candidates: tuple[Candidates, ...]
    """The sketches, waves of any shape, any copies of the ear's own response, and variants."""
    sizes_uv: Floats
    size_shares: Floats


class SketchBank:
    """Every sketch at every latency, 1 from peak to peak. An amplifier takes more of some."""

    def __init__(self, space: Space, profile: Profile, least_misfit: float = 0.0) -> None:
        self._space, self._profile = space, profile
        self.repertoire = repertoire = REPERTOIRES[profile.name]
        self._misfit = max(repertoire.sketch_misfit, least_misfit)
        earliest_ms, latest_ms = np.add(repertoire.wave_v_ms, profile.stimulus_delay_ms)
        # A low pip's delay grows as its level falls.
        latest_ms = max(latest_ms, self._norm_ms(profile.min_level_db) + repertoire.spread_ms)
        self.latencies_ms: Floats = np.arange(earliest_ms, latest_ms + 1e-6, repertoire.step_ms)
        self.texture = self._texture()
        """The covariance of waves of any shape, about 1 from peak to peak."""
        self._any_shape = Family.shapeless(self.texture)
        self.sketch_shares = as_shares(
            np.array(
                [s.share * profile.broadening ** (SLOW_POWER * s.slow) for s in repertoire.sketches]
            )
        )
        self.kept = 1.0
        """The share of a typical response that the amplifier's filter leaves."""
        shapes = np.vstack([self._shapes(sketch) for sketch in repertoire.sketches])
        self.sketches = Family(shapes, self._misfit**2 * self.texture)
        self._variants: list[Family] = []
        """The sketches again, behind other forms of the filter."""
        # A wave V needs its fall inside the window to be told from nothing.
        self.in_window = self.latencies_ms <= space.times_ms[-1] - repertoire.wave_ms / 2
        times_ms = space.times_ms
        centres_ms = np.arange(times_ms[0], times_ms[-1] + repertoire.wave_ms, repertoire.wave_ms)
        stretches = bumps(times_ms, centres_ms, 0.7 * repertoire.wave_ms)
        self._stretches = stretches / np.linalg.norm(stretches, axis=0)

    def behind(self, matrices: list[Floats]) -> "SketchBank":
        """The same waves behind each form of a filter, scaled so that one is again of size 1."""
        bank, shapes = copy(self), self.sketches.shapes @ matrices[0]
        middle = slice(self.in_window.sum() // 2, None, len(self.latencies_ms))
        before, after = (
            np.ptp(self._space.waves_uv(each[middle]), axis=1)
            for each in (self.sketches.shapes, shapes)
        )
        kept = float(np.exp(self.sketch_shares @ np.log(after / before)))
        bank.kept, bank.texture = self.kept * kept, filtered(self.texture, matrices[0])
        bank._any_shape = Family.shapeless(bank.texture)
        deviation = self._misfit**2 * bank.texture
        bank.sketches, *bank._variants = (
            Family(each.shapes @ matrix / kept, deviation)
            for each in (self.sketches, *self._variants)
            for matrix in matrices
        )
        return bank

    def covers(self, level_db: float) -> bool:
        """Whether the traces are long enough for a normal response at this level."""
        return bool(self._norm_ms(level_db) <= self.latencies_ms[self.in_window].max(initial=0))

    def usual(self, level_db: float) -> Floats:
        """The share of each sketch at each latency, in an ear of which nothing is known."""
        return np.outer(self.sketch_shares, self.latency_shares(level_db)).ravel()

    def prior(
        self, level_db: float, sizes_uv: Floats, size_shares: Floats, known: Response | None
    ) -> Prior:
        """`known` comes from other data than the level's, so using it keeps the test valid."""
        shares = self.usual(level_db)
        even = as_shares(np.outer(self.sketch_shares, self.in_window + 1e-30).ravel())
        wary = _mix(even, shares, WARY_SHARE)
        any_share, own_share, own = self.repertoire.any_shape_share, 0.0, []
        if known is not None:
            following = self._following(known, level_db)
            shares, wary = (_mix(following, each, CONTEXT_SHARE) for each in (shares, wary))
            tens = (known.level_db - level_db) / 10
            offsets = np.log(sizes_uv / known.size_uv) + SHRINKING * tens
            expected = gaussian(offsets, SHRINKING_SD * np.sqrt(0.5 + abs(tens)))
            size_shares = _mix(as_shares(expected), size_shares, CONTEXT_SHARE)
            own_share = OWN_SHARE
            own_shares = own_share * as_shares(gaussian(SHIFTS_SD, 1.0))
            own = [Candidates(self._own(known, level_db), own_shares, own_shares)]
        rest = 1 - own_share
        each = rest / (1 + len(self._variants))
        sketch_shares = each * (1 - any_share) * shares, each * wary
        candidates = (
            Candidates(self.sketches, *sketch_shares),
            Candidates(self._any_shape, np.array([rest * any_share]), np.zeros(1)),
            *own,
            *(Candidates(variant, *sketch_shares) for variant in self._variants),
        )
        return Prior(candidates=candidates, sizes_uv=sizes_uv, size_shares=size_shares)

    def shift_ms(self, from_db: float, to_db: float) -> tuple[float, float]:
        """Mean and SD of the waves' delay between levels. Near threshold it exceeds the norm's."""
        typical_ms = self.repertoire.later_ms_per_db * (from_db - to_db)
        mean_ms = (self._norm_ms(to_db) - self._norm_ms(from_db) + typical_ms) / 2
        return mean_ms, 0.5 * self.repertoire.step_ms + 0.4 * abs(typical_ms)

    def _norm_ms(self, level_db: float) -> float:
        return wave_v_norm(self._profile, level_db)[0]

    def latency_shares(self, level_db: float) -> Floats:
        """Near the norm, or later as with a hearing loss, or anywhere."""
        late_ms, spread_ms = self.latencies_ms - self._norm_ms(level_db), self.repertoire.spread_ms
        spread_ms = float(np.hypot(spread_ms, 0.25 * self._profile.stimulus_delay_ms))
        usual = as_shares(gaussian(late_ms, spread_ms))
        delayed = as_shares(gaussian(late_ms - 2.5 * spread_ms, 2.2 * spread_ms))
        anywhere = (1 - USUAL_SHARE - DELAYED_SHARE) / len(late_ms)
        shares = USUAL_SHARE * usual + DELAYED_SHARE * delayed + anywhere
        return as_shares(shares * self.in_window + 1e-30)

    def _following(self, known: Response, level_db: float) -> Floats:
        mean_ms, sd_ms = self.shift_ms(known.level_db, level_db)
        moves = gaussian(self.latencies_ms - self.latencies_ms[:, None] - mean_ms, sd_ms)
        moved = known.sketch_shares @ moves
        any_sketch = np.outer(self.sketch_shares, moved.sum(axis=0))
        return as_shares(
            (_mix(moved, any_sketch, SAME_SKETCH_SHARE) * self.in_window).ravel() + 1e-30
        )

    def _own(self, known: Response, level_db: float) -> Family:
        """The waves keep their order, and grow later and smaller together, but not exactly."""
        space, features = self._space, known.features / known.size_uv
        mean_ms, sd_ms = self.shift_ms(known.level_db, level_db)
        shapes = space.shifted(features, mean_ms + SHIFTS_SD * sd_ms)
        wave = space.waves_uv(shapes[len(shapes) // 2])
        apart = np.sqrt(min(abs(known.level_db - level_db) / 10, 4.0))
        slope = np.gradient(wave, space.times_ms)
        changes = (WAVE_GROWTH_SD * max(apart, 0.7) * wave, WAVE_SHIFT_SHARE * sd_ms * slope)
        rows = space.of_window(np.vstack([self._stretches * change for change in changes]))
        move = space.shift_matrix(mean_ms)
        unknown = move.T @ known.covariance @ move / known.size_uv**2
        return Family(shapes, unknown + rows.T @ rows + (NOVELTY * apart) ** 2 * self.texture)

    def _shapes(self, sketch: Sketch) -> Floats:
        waves = self._space.recorded(_drawn(sketch, self.latencies_ms[:, None]))
        # One that the window cuts off must not be blown up to full size.
        least = 0.6 * np.ptp(waves, axis=1).max()
        sizes: Floats = np.maximum(np.ptp(waves, axis=1), least)
        return self._space.features(waves) / sizes[:, None]

    def _texture(self) -> Floats:
        space, delay_ms = self._space, self._profile.stimulus_delay_ms
        covariance = np.zeros((space.size, space.size))
        for width_ms, first_ms, last_ms, share in self.repertoire.textures:
            centres_ms = np.arange(first_ms, last_ms, width_ms) + delay_ms
            if centres_ms[0] < space.times_ms[-1]:
                draw = partial(bumps, centres_ms=centres_ms, width_ms=width_ms)
                covariance += share * space.covariance(draw)
        return covariance / PEAK_TO_PEAK_OVER_RMS**2


def filtered(covariance: Floats, matrix: Floats) -> Floats:
    """The covariance of waves behind a filter, scaled to the variance that they had."""
    passed = matrix.T @ covariance @ matrix
    return np.asarray(passed * covariance.trace() / passed.trace())


def _drawn(sketch: Sketch, latencies_ms: Floats) -> Waves:
    return lambda times_ms: sketch.at(times_ms - latencies_ms)


def _mix(first: Floats, second: Floats, first_share: float) -> Floats:
    return first_share * first + (1 - first_share) * second
