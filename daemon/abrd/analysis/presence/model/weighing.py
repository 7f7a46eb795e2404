"""One average, weighed for a response against noise and against impostors."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import fdtri

from abrd.analysis.presence.interference.impostors import (
    Impostor,
    NoiseHypothesis,
    Source,
    impostors,
)
from abrd.analysis.presence.interference.tones import Tones
from abrd.analysis.presence.model.band import BandFinder, Passband
from abrd.analysis.presence.model.likelihood import (
    Family,
    Features,
    NoiseCovariance,
    as_shares,
    log_sum,
    ratios_to,
)
from abrd.analysis.presence.model.priors import (
    PEAK_TO_PEAK_OVER_RMS,
    Prior,
    Response,
    SketchBank,
    filtered,
)
from abrd.analysis.presence.model.space import Space
from abrd.analysis.profiles import Profile
from abrd_protocol.arrays import Floats

LOG_IMPOSTOR_ODDS = -1.0
"""Against an impostor, before the average is seen."""
LOG_CLEAR_IMPOSTOR = 10.0
UNEXPLAINED_P = 1e-3


@dataclass(frozen=True, eq=False)
class Setting:
    """What all levels of a run or series share."""

    profile: Profile
    space: Space
    bank: SketchBank
    impostors: list[Impostor]
    tones: Tones | None = None
    """Given where a steady tone could have locked to the stimuli."""
    finder: BandFinder | None = None
    """Given where the sweeps' noise can show what band they hold."""

    @classmethod
    def of(
        cls, space: Space, profile: Profile, sources: Collection[Source], least_misfit: float = 0.0
    ) -> "Setting":
        bank = SketchBank(space, profile, least_misfit)
        return cls(profile, space, bank, impostors(space, profile, bank.texture, sources))

    @lru_cache(maxsize=256)  # noqa: B019
    def behind(self, band: Passband) -> "Setting":
        """An impostor may have passed the filter or not, so it is allowed either shape."""
        if not any(band):
            return self
        matrices = band.matrices(self.space)
        either = [
            replace(each, family=Family.shapeless(plain + filtered(plain, matrices[0])))
            for each in self.impostors
            for plain in [each.family.deviation]
        ]
        return replace(self, bank=self.bank.behind(matrices), impostors=either)


class Match:
    """An average against every candidate, under one account of its noise."""

    def __init__(self, account: NoiseHypothesis, prior: Prior) -> None:
        self.account, self._prior = account, prior
        average = account.average
        self._lenses = [average.colour.lens(each.family) for each in prior.candidates]
        logs = np.hstack([lens.log_densities(average, prior.sizes_uv) for lens in self._lenses])
        self._logs = logs - account.log_cost
        self._tops = self._logs.max(axis=1)
        self._ratios = ratios_to(self._tops[:, None], self._logs)
        self._shares = np.concatenate([each.shares for each in prior.candidates])
        by_size = self._tops + np.log(self._ratios @ self._shares)
        self.log_response = log_sum(by_size, prior.size_shares)
        """The log density if it holds a response."""

    def log_by_size(self) -> Floats:
        """The log density for each size, with unusual shapes counting for more."""
        shares = np.concatenate([each.wary_shares for each in self._prior.candidates])
        logs: Floats = self._tops + np.log(self._ratios @ shares)
        return logs

    def log_by_sketch(self) -> Floats:
        """The log density for each sketch and latency, of any size."""
        logs = self._logs[:, : len(self._prior.candidates[0].shares)]
        tops = logs.max(axis=0)
        summed: Floats = tops + np.log(self._prior.size_shares @ ratios_to(tops, logs))
        return summed

    def typical_energy(self) -> float:
        """Of a response of 1 uV, in noise variances."""
        pairs = zip(self._lenses, self._prior.candidates, strict=True)
        energy = sum(float(lens.energies @ each.wary_shares) for lens, each in pairs)
        return energy / self.account.average.variance

    def waveform(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the response, if there is one."""
        prior, average = self._prior, self.account.average
        by_size = prior.size_shares * ratios_to(self._tops.max(), self._tops)
        shares = as_shares(by_size[:, None] * self._ratios * self._shares)
        ends = np.cumsum([len(each.shares) for each in prior.candidates])[:-1]
        parts = [
            lens.posterior(average, prior.sizes_uv, own)
            for lens, own in zip(self._lenses, np.split(shares, ends, axis=1), strict=True)
            if own.sum() > 1e-6
        ]
        mean, moment = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return mean, moment - np.outer(mean, mean)


class Weighing:
    """The best account with a response, against the best without one."""

    def __init__(self, setting: Setting, prior: Prior, found: Sequence[NoiseHypothesis]) -> None:
        self.setting, self.average, self.prior = setting, found[0].average, prior
        self._matches = [Match(account, prior) for account in found]
        self.best = max(self._matches, key=lambda m: m.log_response + _log_odds(m.account))
        self.rival = max(found, key=lambda account: account.log_alone + _log_odds(account))
        self._log_null = self.rival.log_alone + _log_odds(self.rival)
        self._log_response = self.best.log_response + _log_odds(self.best.account)
        self.log_evidence = self._log_response - self._log_null
        alone = [account.log_alone + _log_odds(account) for account in found if account.parts]
        self.log_against_impostors = self._log_response - max(alone, default=-math.inf)

    def under(self, prior: Prior) -> "Weighing":
        return Weighing(self.setting, prior, [match.account for match in self._matches])

    def log_by_size(self) -> Floats:
        """The likelihood of each size against no response."""
        logs = [match.log_by_size() + _log_odds(match.account) for match in self._matches]
        return np.asarray(np.max(logs, axis=0) - self._log_null)

    @cached_property
    def _waveform(self) -> tuple[Floats, Floats]:
        return self.best.waveform()

    def response(self, level_db: float) -> Response:
        features, covariance = self._waveform
        unseen_uv = PEAK_TO_PEAK_OVER_RMS * math.sqrt(max(covariance.trace(), 0.0))
        logs = self.best.log_by_sketch()
        shares = as_shares(self.prior.candidates[0].shares * ratios_to(logs.max(), logs))
        return Response(
            level_db=level_db,
            features=features,
            covariance=covariance,
            size_uv=math.hypot(np.ptp(self.setting.space.waves_uv(features)), unseen_uv),
            sketch_shares=shares.reshape(-1, len(self.setting.bank.latencies_ms)),
        )

    def log_by_latency(self, sign: int = 1) -> Floats:
        """The log density for each latency of wave V; with a sign of -1, upside down."""
        bank, average = self.setting.bank, self.best.account.average
        average = replace(average, features=sign * average.features)
        logs = average.colour.lens(bank.sketches).log_densities(average, self.prior.sizes_uv)
        logs = logs.reshape(len(logs), -1, len(bank.latencies_ms))
        shares = bank.sketch_shares * [sketch.has_wave_v for sketch in bank.repertoire.sketches]
        tops = logs.max(axis=(0, 1))
        summed: Floats = tops + np.log(shares @ ratios_to(tops, logs).sum(axis=0))
        return summed

    def without_impostors(self) -> Floats:
        """The average's features, less any impostors that are clearly there."""
        if self.clear_impostor() is None:
            return self.average.features
        return np.asarray(self.average.features - sum(self.impostors().values()))

    def beside_others(self, source: Source) -> Features:
        """The average, less clear impostors of other sources, which still count as noise."""
        average = self.average
        found = self.impostors() if self.clear_impostor() else {}
        others = {name: wave for name, wave in found.items() if name != source}
        if not others:
            return average
        parts = [part for name, part in self._account.parts if name in others]
        colour = NoiseCovariance(average.colour.covariance + sum(parts) / average.variance)
        return replace(average, features=average.features - sum(others.values()), colour=colour)

    @property
    def _account(self) -> NoiseHypothesis:
        """The best, with a response or without."""
        return self.best.account if self.log_evidence > 0 else self.rival

    def unexplained(self) -> bool:
        """Whether the average holds more than noise and impostors can account for."""
        average = self.rival.average
        count = average.dimensions or len(average.features)
        ratio = average.energy(average.features) / count
        return bool(ratio > fdtri(count, min(average.freedom, 1e6), 1 - UNEXPLAINED_P))

    def impostors(self) -> dict[Source, Floats]:
        """The features of each one in the best account."""
        account, left = self._account, self.average.features
        if self.log_evidence > 0:
            left = left - self._waveform[0]
        whitener = account.average.colour.whitener
        weighted = whitener @ (left @ whitener) / self.average.variance
        found: dict[Source, Floats] = {}
        for source, covariance in account.parts:
            found[source] = found.get(source, 0.0) + covariance @ weighted
        return found

    def clear_impostor(self) -> Source | None:
        """The strongest, where neither noise nor a response alone comes near."""
        plain = max(self._matches[0].log_response, self.average.log_noise)
        if max(self._log_null, self._log_response) - plain < LOG_CLEAR_IMPOSTOR:
            return None
        found = self.impostors()
        return max(found, key=lambda source: self.average.energy(found[source]))


def _log_odds(account: NoiseHypothesis) -> float:
    return LOG_IMPOSTOR_ODDS * len(account.parts)
