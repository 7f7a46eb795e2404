"""One level's sweeps as they arrive, weighed for and against a response at every look."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.presence.interference.impostors import NoiseHypothesis, Source, accounts
from abrd.analysis.presence.model.likelihood import Features, NoiseCovariance, as_shares
from abrd.analysis.presence.model.priors import Response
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
        self._setting, self._noise = setting, noise
        self._level_db, self._sizes_uv = level_db, size_uv * SIZES
        self._size_uv = size_uv
        self.sums = Sums(setting.space.size, setting.profile.quiet_uv)
        self._last: Weighing | None = None
        self._response: Response | None = None
        self.expect(None)

    def expect(self, known: Response | None) -> None:
        """Sharpens the test with the response at another level."""
        self._prior = self._setting.bank.prior(self._level_db, self._sizes_uv, SIZE_SHARES, known)

    def average(self) -> Features | None:
        """None while there is no noise to weigh it by."""
        sums, colour = self.sums, self._noise.colour
        if colour is None or not sums.count or sums.noise_uv * math.sqrt(sums.count) < FROZEN_UV:
            return None
        return Features(features=sums.average, colour=colour, variance=sums.variance(colour))

    def look(self, sweeps_uv: Floats, polarity: NDArray[np.int8], *, paired: bool) -> Finding:
        """Adds a block of accepted sweeps and weighs all so far."""
        sums, setting = self.sums, self._setting
        sums.add(setting.space.features(sweeps_uv), polarity, self._noise, paired=paired)
        if (average := self.average()) is None:
            return Finding(too_quiet=sums.count > 0)
        weighing = Weighing(setting, self._prior, [NoiseHypothesis(average=average)])
        hinted = weighing.log_evidence > LOG_WORTH_CHECKING
        if hinted or weighing.unexplained():
            possible = [
                each
                for each in setting.impostors
                if each.source != "microphonic" or sums.one_polarity
            ]
            weighing = Weighing(setting, self._prior, accounts(average, possible))
        log_present = weighing.log_evidence
        if log_present > LOG_WORTH_CHECKING:
            log_present = min(weighing.log_against_impostors - LOG_IMPOSTOR_MARGIN, self._exact())
        self._last, self._response = weighing, None
        return Finding(
            log_present=log_present,
            log_by_size=weighing.log_by_size(),
            separation=weighing.best.typical_energy() * self._size_uv**2,
            impostor=weighing.clear_impostor(),
            rival=weighing.rival.parts[0][0] if hinted and weighing.rival.parts else None,
            unexplained=weighing.unexplained(),
            too_quiet=sums.quiet_share > QUIET_SHARE,
        )

    def _exact(self) -> float:
        """The evidence against noise, with the sweeps' own squares in place of its covariance.

        For sweeps as likely to be x as -x it is then a supermartingale whatever the noise's size,
        colour or tails, because cosh(t) <= exp(t^2 / 2). Adding to the squares only lowers it.
        """
        squares = self.sums.squares + 1e-6 * np.diag(self.sums.squares.diagonal())
        inverse = np.asarray(np.linalg.inv(squares), dtype=np.float64)
        average = Features(
            features=inverse @ self.sums.score, colour=NoiseCovariance(inverse), variance=1.0
        )
        return Weighing(self._setting, self._prior, [NoiseHypothesis(average=average)]).log_evidence

    def response(self) -> Response | None:
        """What the last look saw, for the benefit of other levels."""
        if self._response is None and self._last is not None:
            self._response = self._last.response(self._level_db)
        return self._response
