"""One level's sweeps as they arrive, weighed for and against a response at every look."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.presence.evidence import Evidence
from abrd.analysis.presence.interference.impostors import (
    NoiseHypothesis,
    Source,
    accounts,
    early_waves,
)
from abrd.analysis.presence.model.likelihood import Features, as_shares
from abrd.analysis.presence.model.priors import Prior, Response
from abrd.analysis.presence.model.space import gaussian
from abrd.analysis.presence.model.weighing import Setting, Weighing
from abrd.analysis.presence.sweep_noise import NoiseModel
from abrd.analysis.presence.sweep_sums import Sums
from abrd_protocol.arrays import Floats

SIZES = 1.35 ** np.arange(-11.0, 12.0)
"""Peak-to-peak sizes that are tried, in units of the size that "absent" rules out."""
SIZE_SHARES = 0.97 * as_shares(gaussian(np.log(SIZES / 1.8), 0.55)) + 0.03 / len(SIZES)
LOG_WORTH_CHECKING = math.log(5.0)
"""Under this much evidence nothing hangs on the exact test or on impostors."""
LOG_IMPOSTOR_MARGIN = 1.5
"""Impostors are modelled, not bounded, so a response must beat them by this much more."""
QUIET_SHARE = 0.1
FROZEN_UV = 1e-3
# "Absent" sets a size against none, and against one too small to matter.
SMALL, SMALL_SHARE = 0.4, 0.3


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One look at a level."""

    log_present: float = 0.0
    log_by_size: Floats | None = None
    """The likelihood of each of SIZES against no response."""
    separation: float = 0.0
    """The squared signal-to-noise ratio that a response of size 1 would have by now."""
    impostor: Source | None = None
    """One that is clearly there."""
    rival: Source | None = None
    """One that explains the average about as well as a response does."""
    unexplained: bool = False
    too_quiet: bool = False

    def at_least(self, size: float) -> float:
        """The highest likelihood ratio of any response this large or larger, up to 1."""
        if self.log_by_size is None or self.too_quiet:
            return 1.0
        return math.exp(min(self.log_by_size[_index(size) :].max(), 0))

    def log_absent(self, size: float) -> float:
        if self.log_by_size is None:
            return 0.0
        small = math.log(SMALL_SHARE) + self.log_by_size[_index(SMALL * size)]
        smaller = np.logaddexp(math.log1p(-SMALL_SHARE), small)
        return float(smaller - self.log_by_size[_index(size) :].max())


def _index(size: float) -> int:
    return int(np.abs(np.log(SIZES / size)).argmin())


def nearest_size(size: float) -> float:
    return float(SIZES[_index(size)])


class Detector:
    """One level's test. It may be looked at after every block."""

    def __init__(
        self, setting: Setting, noise: NoiseModel, level_db: float, size_uv: float
    ) -> None:
        """`size_uv` is what "absent" rules out, at the head."""
        self._stated, self._noise = setting, noise
        self._level_db, self._head_uv = level_db, size_uv
        self.sums = Sums(setting.space.size, setting.profile.quiet_uv)
        self.known: Response | None = None
        self._last: Weighing | None = None
        self._response: Response | None = None
        self._colour, self._setting = noise.colour, self._learned()
        self._evidence = Evidence(setting.space.size, self._prior())

    @property
    def size_uv(self) -> float:
        """What "absent" rules out, as it would be recorded."""
        return self._setting.bank.kept * self._head_uv

    def expect(self, known: Response | None) -> None:
        """Sharpens the test of further sweeps with the response at another level."""
        self.known = known
        self._evidence.expect(self._prior())

    def _prior(self) -> Prior:
        bank = self._setting.bank
        return bank.prior(self._level_db, self.size_uv * SIZES, SIZE_SHARES, self.known)

    def _learned(self) -> Setting:
        """The setting behind whatever filter the noise shows, beyond any that was stated."""
        finder, noise = self._stated.finder, self._noise
        if finder is None or noise.colour is None:
            return self._stated
        return self._stated.behind(finder.likeliest(noise.variances, noise.count))

    def average(self) -> Features | None:
        """None while there is no noise to weigh it by."""
        sums, colour, dimensions = self.sums, self._noise.colour, self._noise.dimensions
        if colour is None or not sums.count or sums.noise_uv * math.sqrt(sums.count) < FROZEN_UV:
            return None
        variance = sums.variance(colour, dimensions)
        return Features(
            features=sums.average, colour=colour, variance=variance, dimensions=dimensions
        )

    def look(self, sweeps_uv: Floats, polarity: NDArray[np.int8], *, paired: bool) -> Finding:
        """Adds a block of accepted sweeps and weighs all so far."""
        sums, features = self.sums, self._setting.space.features(sweeps_uv)
        self._evidence.add(sums.add(features, polarity, self._noise, paired=paired))
        if (average := self.average()) is None:
            return Finding(too_quiet=sums.count > 0)
        if self._colour is not average.colour:
            self._colour, before, self._setting = average.colour, self._setting, self._learned()
            if self._setting is not before:
                self.expect(self.known)
        setting, prior = self._setting, self._evidence.prior
        weighing = Weighing(setting, prior, [NoiseHypothesis(average=average)])
        hinted = weighing.log_evidence > LOG_WORTH_CHECKING
        if hinted or weighing.unexplained():
            possible = [
                each
                for each in setting.impostors
                if each.source != "microphonic" or sums.one_polarity
            ]
            possible += early_waves(setting.space, setting.bank, setting.profile, self._level_db)
            pick = setting.tones.strongest if setting.tones else None
            weighing = Weighing(setting, prior, accounts(average, possible, pick))
        log_present = weighing.log_evidence
        if log_present > LOG_WORTH_CHECKING:
            against_impostors = weighing.log_against_impostors - LOG_IMPOSTOR_MARGIN
            log_present = min(against_impostors, self._evidence.log_ratio())
        self._last, self._response = weighing, None
        # A colour fitted to few sweeps makes them seem to rule out more than they do.
        flattery = (1 + self._noise.dimensions / self._noise.count) ** 2
        return Finding(
            log_present=log_present,
            log_by_size=weighing.log_by_size() / flattery,
            separation=weighing.best.typical_energy() * self.size_uv**2 / flattery,
            impostor=weighing.clear_impostor(),
            rival=weighing.rival.parts[0][0] if hinted and weighing.rival.parts else None,
            unexplained=weighing.unexplained(),
            too_quiet=sums.quiet_share > QUIET_SHARE,
        )

    def response(self) -> Response | None:
        """What the last look saw, for the benefit of other levels."""
        if self._response is None and self._last is not None:
            self._response = self._last.response(self._level_db)
        return self._response
