"""Which levels of a series of averages hold a response.

From the loudest level down, each trace is weighed against what the louder ones predict for it.
The evidence of the levels therefore multiplies. No size is assumed but the series' own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import expit

from abrd.analysis.hearing import Doubt, doubt_of, passes_for_a_response
from abrd.analysis.presence.interference.impostors import Impostor, accounts, again
from abrd.analysis.presence.interference.steady import Levels, Steady
from abrd.analysis.presence.model.likelihood import NoiseCovariance, as_shares
from abrd.analysis.presence.model.priors import Response
from abrd.analysis.presence.model.weighing import Weighing
from abrd.analysis.presence.stored.time_axis import Stored
from abrd.analysis.presence.stored.trace_noise import TraceNoise, unshared
from abrd_protocol.arrays import Floats

SIZE_STEP, MOST_SIZES = 1.4, 30
MISSING_SHARE = 0.03
"""Any level may lack the response, as when an earphone slips."""
LOG_SERIES_LIMIT = 7.0
"""What the levels must show together before any is present."""
LOG_LEVEL_LIMIT = 2.0
"""What each must add to carry the response one level further down."""


@dataclass(frozen=True)
class Reading:
    """One level."""

    weighing: Weighing
    response: Response

    @property
    def log_evidence(self) -> float:
        return self.weighing.log_evidence


class WeighedSeries:
    def __init__(self, stored: Stored, doubts: Mapping[int, Floats] | None = None) -> None:
        """`doubts` are covariances that some levels have beside their noise."""
        self.doubts = doubts or {}
        self.stored, self._features = stored, stored.features
        self.noise = self._noise(unshared(stored.features, stored.setting) ** 2)
        self.constant = self._unrefuted(self._levels(stored.features).constant())
        """What is the same at every level. It is taken off before anything is weighed."""
        self.only_constant = False
        """True if every level holds that wave alone, and it could pass for a response."""
        if self.constant:
            self._features = stored.features - self.constant.features
            if len(self.constant.levels_db) == len(stored.levels):
                typical = self.noise.average(len(stored.levels) // 2, self.constant.features)
                self.only_constant = passes_for_a_response(self.constant, typical, stored.setting)
        self.readings = self._follow()
        if not stored.paired.all():
            self.noise = self._noise(np.array([_left_power(each) for each in self.readings]))
            self.readings = self._follow()
        self.log_evidence = float(np.cumsum(self._logs).max())
        self.log_by_level = self._logs
        count = responding_count(self._logs)
        self.present = self._settle(0 if self.only_constant else count)

    @cached_property
    def doubt(self) -> Doubt | None:
        """Why what the traces hold is not hearing. The sweeps' "present" has passed this rule."""
        if any(level.verdict == "present" for level in self.stored.levels):
            return None
        levels_db = self.stored.levels_db
        averages = [reading.weighing.average for reading in self.readings]
        responding_db = list(compress(levels_db, self.present))
        return doubt_of(
            dict(zip(levels_db, averages, strict=True)),
            responding_db,
            self.stored.setting,
            one_polarity=self.stored.one_polarity,
        )

    @property
    def _logs(self) -> Floats:
        logs = np.array([each.log_evidence for each in self.readings])
        return np.asarray(np.logaddexp(logs + np.log1p(-MISSING_SHARE), np.log(MISSING_SHARE)))

    def _noise(self, single_powers: Floats) -> TraceNoise:
        paired = self.stored.paired
        powers = np.where(paired[:, None], self.stored.differences**2, single_powers)
        return TraceNoise.fit(powers, paired)

    def _levels(self, features: Floats) -> Levels:
        averages = [self.noise.average(index, each) for index, each in enumerate(features)]
        return Levels(self.stored.levels_db, averages, self.stored.setting)

    def _unrefuted(self, steady: Steady | None) -> Steady | None:
        """A level stays present only if its sweeps passed this test, and they know the rig."""
        present_db = {level.level_db for level in self.stored.levels if level.verdict == "present"}
        return steady if steady and present_db.isdisjoint(steady.levels_db) else None

    def _follow(self) -> list[Reading]:
        least_uv = self.noise.rms_uv.min()
        waves_uv = self.stored.setting.space.waves_uv(self._features)
        most_uv = max(1.5 * np.ptp(waves_uv, axis=1).max(), 8 * least_uv)
        count = min(int(np.log(most_uv / least_uv) / np.log(SIZE_STEP)) + 2, MOST_SIZES)
        self._sizes_uv = np.geomspace(least_uv, most_uv, count)
        readings: list[Reading] = []
        known = None
        for index, level in enumerate(self.stored.levels):
            readings.append(reading := self._read(index, known, self._seen(readings[-1:])))
            if level.verdict == "present" or reading.log_evidence > np.log(MISSING_SHARE):
                known = reading.response
        return readings

    def _seen(self, louder: list[Reading]) -> list[Impostor]:
        """An impostor, too, is predicted by the louder level."""
        texture = self.stored.setting.bank.texture
        return [again(found, texture) for each in louder if (found := each.weighing.impostors())]

    def _read(self, index: int, known: Response | None, seen: list[Impostor]) -> Reading:
        setting, level_db = self.stored.setting, self.stored.levels_db[index]
        shares = as_shares(np.ones(len(self._sizes_uv)))
        prior = setting.bank.prior(level_db, self._sizes_uv, shares, known)
        average = self.noise.average(index, self._features[index])
        if index in self.doubts:
            covariance = average.colour.covariance + self.doubts[index] / average.variance
            average = replace(average, colour=NoiseCovariance(covariance))
        weighing = Weighing(setting, prior, accounts(average, [*seen, *setting.impostors]))
        return Reading(weighing, weighing.response(level_db))

    def _settle(self, count: int) -> list[bool]:
        """The sweeps' verdicts stand. Above the clearest level, it predicts the others."""
        verdicts = [level.verdict for level in self.stored.levels]
        found = [i for i, verdict in enumerate(verdicts) if i < count or verdict == "present"]
        clearest = max(found, key=lambda index: self.readings[index].log_evidence, default=0)
        known = self.readings[clearest].response
        for index in reversed(range(clearest)):
            reading = self._read(index, known, self._seen(self.readings[index + 1 : index + 2]))
            if reading.log_evidence > self.readings[index].log_evidence:
                self.readings[index] = reading
            if reading.log_evidence > 0:
                known = reading.response
        return [
            verdict == "present" or (verdict != "absent" and i < count and each.log_evidence > 0)
            for i, (verdict, each) in enumerate(zip(verdicts, self.readings, strict=True))
        ]


def responding_count(log_by_level: Floats, log_level_limit: float = LOG_LEVEL_LIMIT) -> int:
    """How many levels, from the loudest, the response reaches."""
    totals = np.cumsum(log_by_level)
    if totals.max() < LOG_SERIES_LIMIT:
        return 0
    gains = totals - log_level_limit * np.arange(len(totals))
    return int(np.where(totals >= LOG_SERIES_LIMIT, gains, -np.inf).argmax()) + 1


def _left_power(reading: Reading) -> Floats:
    """What the fit leaves, and what it may have taken by mistake."""
    weighing, response = reading.weighing, reading.response
    features = weighing.without_impostors()
    left = (features - response.features) ** 2 + response.covariance.diagonal()
    share = expit(reading.log_evidence - LOG_LEVEL_LIMIT)
    return np.asarray(share * left + (1 - share) * features**2)
