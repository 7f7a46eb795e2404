"""What counts as hearing: one rule for a live run and for stored averages.

Hair cells, the nerve alone, the organ of balance and the earphone's current all follow the sound.
A response is hearing only if it holds the brainstem's waves, and comes later as it shrinks.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.interference.impostors import (
    ADVICE,
    NoiseHypothesis,
    Source,
    accounts,
    early_waves,
    lone_waves,
)
from abrd.analysis.presence.interference.steady import (
    FIRST_SEEN_DB,
    LEAST_LEVELS,
    LOG_LEAD,
    MOST_MISFIT,
    RESPONSE_DELAYS,
    RESPONSE_GROWTHS,
    Steady,
)
from abrd.analysis.presence.model.likelihood import Features, as_shares
from abrd.analysis.presence.model.weighing import LOG_CLEAR_IMPOSTOR, Setting, Weighing
from abrd_protocol.arrays import Floats
from abrd_protocol.model import centre_frequency_hz
from abrd_protocol.results import Notice
from abrd_protocol.words import sentence

LATER_SIZES = np.geomspace(0.125, 1.0, 7)
"""The brainstem's waves that are looked for, against the whole trace's size."""
LOG_LIMIT = 3.0
"""Odds of 20 to 1: enough to say that a wave is there, and the most that one level can deny."""


class Doubt(NamedTuple):
    """What was seen in place of hearing."""

    code: str
    reason: str
    advice: str
    from_nerves: bool = False
    """If so, it must move with the level to be what it seems."""
    waves: tuple[str, ...] = ()
    """The waves that it may hold. If there are any, the cochlea may hear."""

    @property
    def notice(self) -> Notice:
        return Notice(code=self.code, message=f"{sentence(self.reason)} {self.advice}")


FIXED = Doubt(
    "grows_like_sound",
    "a wave grows with the sound, but is not seen to come earlier as a nerve's does",
    "It may be a microphonic's ringing, or an artefact. Repeat with alternating polarity, and with "
    "the sound's path blocked.",
)
FLAT = Doubt(
    "same_at_every_level",
    "one wave is the same at every level, so it is no response",
    "It may come from the rig, or from another sound.",
)


def doubt_of(
    averages: Mapping[float, Features],
    responding_db: Collection[float],
    setting: Setting,
    *,
    one_polarity: bool | None,
) -> Doubt | None:
    """Why the responding levels show no hearing. With none, what the loudest hold instead.

    The averages share one colour of noise. `one_polarity` is None where the polarity is unknown.
    """
    weighed = cache(lambda level_db: _weigh(averages[level_db], level_db, setting))
    every_db = sorted(averages, reverse=True)
    levels_db = sorted(responding_db, reverse=True) or every_db[:LEAST_LEVELS]
    doubt = _in_place_of_the_brainstem(levels_db, weighed, responds=bool(responding_db))
    if one_polarity is False and doubt and doubt.code == "locked_microphonic":
        doubt = None  # alternation has cancelled it, so this ringing may be the nerve's
    is_from_nerves = doubt.from_nerves if doubt else bool(responding_db)
    compared_db = levels_db + [db for db in every_db if db < levels_db[-1]][:1]
    if not is_from_nerves or len(compared_db) < 2:
        return doubt
    growth, log_fixed = _timing({db: averages[db] for db in compared_db}, weighed(levels_db[0]))
    if growth > RESPONSE_GROWTHS[0]:
        return FIXED if log_fixed > _log_needed(setting, one_polarity) else doubt
    # A response stops growing only at loud levels. One that never grows must clearly be one.
    if np.ptp(compared_db) < FIRST_SEEN_DB or log_fixed < -LOG_CLEAR_IMPOSTOR:
        return doubt
    return doubt if any(weighed(db).log_evidence > 2 * LOG_LIMIT for db in levels_db) else FLAT


def passes_for_a_response(constant: Steady, average: Features, setting: Setting) -> bool:
    """False for a constant wave that is only a bowed baseline or an artefact, in this noise."""
    level_db = float(np.median(constant.levels_db))
    return _weigh(replace(average, features=constant.features), level_db, setting).log_evidence > 0


def _weigh(average: Features, level_db: float, setting: Setting) -> Weighing:
    """The evidence for a response in what the impostors cannot explain."""
    space, bank, profile = setting.space, setting.bank, setting.profile
    early = (*early_waves(space, bank, profile, level_db), *lone_waves(space, bank, profile))
    account = accounts(average, [*early, *setting.impostors])[-1]
    features = average.features - _part(["artefact"], account, average.features)
    sizes_uv = LATER_SIZES * np.ptp(space.waves_uv(features))
    prior = bank.prior(level_db, sizes_uv, as_shares(np.ones(len(sizes_uv))), None)
    # In very little noise the impostors stretch to any shape, but a response alone fits far better.
    alone = NoiseHypothesis(average=average, log_cost=LOG_CLEAR_IMPOSTOR)
    return Weighing(setting, prior, [alone, account])


def _part(sources: list[Source], account: NoiseHypothesis, features: Floats) -> Floats:
    """What these impostors of the account make up of the features."""
    whole = account.average.variance * account.average.colour.covariance
    parts = sum((part for source, part in account.parts if source in sources), 0 * whole)
    return np.asarray(features @ np.linalg.solve(whole, parts))


def _strongest(weighing: Weighing) -> Source | None:
    return next((source for source, _ in weighing.rival.parts), None)


def _in_place_of_the_brainstem(
    levels_db: list[float], weighed: Callable[[float], Weighing], *, responds: bool
) -> Doubt | None:
    """An early wave or ringing, if the levels show nothing beyond it."""
    log_later, seen = 0.0, defaultdict[Source | None, float](float)
    for level_db in levels_db:
        log_later += max(weighed(level_db).log_evidence, -LOG_LIMIT)
        if responds and log_later > 2 * LOG_LIMIT:
            return None
        seen[_strongest(weighed(level_db))] += weighed(level_db).rival.log_gain
    source = max(seen, key=seen.__getitem__)
    needed = LOG_LIMIT if responds else LOG_CLEAR_IMPOSTOR
    if sum(seen.values()) < needed or (responds and log_later > LOG_LEAD):
        return None
    if source == "nerve":
        return _early(next(w for w in map(weighed, levels_db) if _strongest(w) == source))
    if source == "microphonic" or (responds and source == "artefact"):
        what, remedy = ADVICE[source]
        return Doubt(f"locked_{source}", f"the traces hold only {what}", sentence(remedy))
    return None


def _early(weighing: Weighing) -> Doubt:
    """Names an early wave by its sign and its time."""
    space, profile = weighing.setting.space, weighing.setting.profile
    norms = NORMS[profile.name]
    wave_uv = space.waves_uv(_part(["nerve"], weighing.rival, weighing.average.features))
    peak_ms, trough_ms = space.times_ms[[wave_uv.argmax(), wave_uv.argmin()]]
    is_person = norms.counted_from == "V"
    if peak_ms < wave_v_norm(profile, np.inf)[0] - norms.i_v_ms - norms.interval_sd_ms:
        return Doubt(
            "summating_potential",
            f"the only response is a peak at {peak_ms:.1f} ms, too early for the nerve",
            "It may be a summating potential, which hair cells make even in a deaf ear.",
        )
    if is_person and -wave_uv.min() > 1.5 * wave_uv.max():  # wave I too has a deep trough
        return Doubt(
            "vestibular_wave",
            f"the only response is a trough at {trough_ms:.1f} ms, with no wave V",
            "It may come from the organ of balance, which loud sounds stir even in a deaf ear.",
            from_nerves=True,
        )
    return Doubt(
        "later_waves_missing",
        f"there is an early wave at {peak_ms:.1f} ms, but the later waves are missing",
        "The cochlea responds; that does not show that the sound passes the brainstem.",
        from_nerves=True,
        waves=("wave_i", "wave_ii", "wave_iii") if is_person else ("wave_i",),
    )


def _log_needed(setting: Setting, one_polarity: bool | None) -> float:
    """An animal's waves ring as a microphonic does. Where one is possible, timing alone tells."""
    in_band = (centre_frequency_hz(setting.profile.stimulus) or 0) < setting.profile.band_hz[1]
    if setting.bank.repertoire.microphonic_ms or not in_band or one_polarity is False:
        return LOG_LIMIT
    return -LOG_LIMIT if one_polarity else 0.0


def _timing(averages: Mapping[float, Features], loudest: Weighing) -> tuple[float, float]:
    """How one wave that fits all levels grows, in dB per dB, and the evidence that it stays put."""
    setting, first = loudest.setting, next(iter(averages.values()))
    levels_db, colour = np.array(list(averages)), first.colour
    noises = np.sqrt([each.variance for each in averages.values()])
    features = np.array([each.features for each in averages.values()]) / noises[:, None]
    if loudest.log_evidence > LOG_LIMIT:
        # Beside a large artefact, microphonic or muscle wave, the response would go unnoticed.
        features -= _part(["artefact", "microphonic", "muscle"], loudest.rival, features)

    white = features @ colour.whitener
    shares = np.linalg.svd(white, full_matrices=False)[0][:, 0]
    # A wave that has moved by half a cycle must not pass for itself turned over.
    shares = np.maximum(shares * np.sign(shares @ np.abs(shares)), 1e-6)
    shares /= np.linalg.norm(shares)
    fixed = float(np.sum((shares @ white) ** 2))
    below_db = shares**2 @ levels_db - levels_db
    growth = float(-np.polyfit(below_db, 20 * np.log10(shares * noises), 1, w=shares)[0])
    freedom = (first.dimensions or white.shape[1]) * (len(white) - 1)
    if (misfit := max((float(np.sum(white**2)) - fixed) / freedom, 1.0)) > MOST_MISFIT:
        return growth, -np.inf

    # A response that grows fast also moves fast.
    delays = np.maximum(
        np.append(0, RESPONSE_DELAYS), 0.6 * np.clip(growth, RESPONSE_GROWTHS[0], 1)
    )
    delays_ms = np.outer(below_db, delays) * setting.bank.repertoire.later_ms_per_db
    pairs = zip(features, delays_ms, strict=True)
    moved = np.array([setting.space.shifted(own, -ms) for own, ms in pairs]) @ colour.whitener
    # What a shift pushes out of the window or the band must not count against it.
    moved *= np.linalg.norm(white, axis=1)[:, None, None] / np.linalg.norm(moved, axis=2)[..., None]
    moving = np.linalg.svd(moved.transpose(1, 0, 2), compute_uv=False)[:, 0].max()
    return growth, float(fixed - moving**2) / (2 * misfit)
