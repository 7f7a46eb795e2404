"""One level of a run: its sweeps, its averages, its evidence and its verdict."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.hearing import doubt_of
from abrd.analysis.presence.model.weighing import Setting
from abrd.analysis.presence.sweep_noise import NoiseModel
from abrd.analysis.presence.sweeps import Detector, Finding, nearest_size
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.engine.criteria import Criteria
from abrd.engine.signal.size_limits import commonest_advice
from abrd.engine.signal.sweeps import Fault
from abrd.engine.track import verdicts
from abrd.engine.track.running_averages import RunningAverages
from abrd.engine.track.verdicts import Ruling
from abrd_protocol.arrays import Floats
from abrd_protocol.events import Averages
from abrd_protocol.model import Verdict
from abrd_protocol.results import Evidence, LevelResult

# Looks thin out as a level goes on: none then comes more than a few percent late.
FIRST_BLOCK_SWEEPS, LAST_BLOCK_SWEEPS, BLOCK_SHARE = 16, 96, 1 / 28
SEPARATION_AT_ABSENT = 25.5
"""The `Finding.separation` at which a silent level is typically called absent."""
HOPELESS_SWEEPS = 50_000
OWN_SIZE_SHARE = 0.7
"""An absent verdict rules out no more than this share of the ear's largest response."""
CLEAR_POWER = 4
"""At this power of its limit, the evidence comes from a wave whose shape can be judged."""
GAP_SCATTER = 2.0
"""The sweeps that one reading of the gap between A and B calls for can be out by this factor."""


class Shortfall(NamedTuple):
    """Of a decided level's traces against the UK criteria."""

    level_db: float
    gap_nv: float
    allowed_nv: float
    has_room: bool
    """It may have more sweeps."""
    in_reach: bool
    """Those may well be enough."""


@dataclass(frozen=True, kw_only=True)
class Shared:
    """What the levels of one run have in common."""

    profile: Profile
    criteria: Criteria
    setting: Setting
    noise: NoiseModel

    @property
    def gain(self) -> float:
        return 1.0 if self.criteria.absent_size_nv else self.profile.gain


class Level:
    """Sweeps are weighed in blocks that end at fixed counts, so batch sizes change nothing."""

    def __init__(self, level_db: float, shared: Shared, max_sweeps: int) -> None:
        self.level_db, self._shared = level_db, shared
        profile, grid = shared.profile, shared.setting.space.grid
        self.setting = shared.setting
        size_uv = shared.criteria.ruled_out_nv(profile) / 1000
        self.detector = Detector(shared.setting, shared.noise, level_db, size_uv)
        self._size = 1.0
        self._averages = RunningAverages(grid, profile.response_ms, shared.criteria.average)
        self.finding = Finding()
        self.decision: Ruling | None = None
        self.closed = False
        """No more is to be played here unless someone asks."""
        self.present_limit = 1 / shared.criteria.false_present_rate
        self.max_sweeps = max_sweeps
        self.consumed = 0
        self._fault_counts = np.zeros(len(Fault), dtype=np.int64)
        self._signs_seen: set[int] = set()
        self._block_uv = np.empty((LAST_BLOCK_SWEEPS, grid.size))
        self._block_polarity = np.empty(LAST_BLOCK_SWEEPS, dtype=np.int8)
        self._held = self._looked_at = 0

    @property
    def verdict(self) -> Verdict | None:
        return self.decision.verdict if self.decision else None

    @property
    def decided(self) -> bool:
        return self.verdict in ("present", "absent")

    @property
    def unusable(self) -> bool:
        """All its sweeps were played, and even a large response could not have shown."""
        if self.decided or self.consumed < self.max_sweeps:
            return False
        if 2 * self.accepted < self.consumed or self.finding.too_quiet:
            return True
        return (self.sweeps_to_absent or math.inf) > HOPELESS_SWEEPS

    @property
    def accepted(self) -> int:
        return self._averages.count

    @property
    def until_look(self) -> int:
        """How many more sweeps end the block."""
        pairs = int(self._looked_at * BLOCK_SHARE / 2)
        end = self._looked_at + min(max(2 * pairs, FIRST_BLOCK_SWEEPS), LAST_BLOCK_SWEEPS)
        if self.consumed < self.max_sweeps:
            end = min(end, self.max_sweeps)
        return end - self.consumed

    @property
    def sweeps_to_absent(self) -> float | None:
        """In all, for a silent level in this noise."""
        separation = self.finding.separation * self._size**2
        return self._looked_at * SEPARATION_AT_ABSENT / separation if separation else None

    def add(self, samples_uv: Floats, polarity: NDArray[np.int8], fault: NDArray[np.int8]) -> int:
        """Takes at most `until_look` sweeps, and says how many of them were accepted."""
        self.consumed += len(fault)
        self._signs_seen.update(polarity.tolist())
        if fault.any():
            self._fault_counts += np.bincount(fault, minlength=len(Fault))
            samples_uv, polarity = samples_uv[fault == 0], polarity[fault == 0]
        held = self._held + len(polarity)
        self._block_uv[self._held : held] = samples_uv
        self._block_polarity[self._held : held] = polarity
        self._held = held
        self._averages.add(samples_uv, polarity)
        return len(polarity)

    def look(self) -> bool:
        """Weighs the block, and says whether that changed the verdict."""
        held, self._held, self._looked_at = self._held, 0, self.consumed
        if held == 0:
            return False
        self.finding = self.detector.look(
            self._block_uv[:held], self._block_polarity[:held], paired=self._signs_seen >= {1, -1}
        )
        # Evidence that once met its limit stands; only more sweeps' "present" overturns "absent".
        if self.verdict == "present" or (decision := self._decide()) is None:
            return False
        if decision.verdict == self.verdict:
            return False
        self.decision = decision
        return True

    def judge_against(self, largest_uv: float | None) -> None:
        """An absence that a small ear's louder response puts in doubt is open again."""
        size = 1 / self._shared.gain  # no ear is called deaf on the promise of a larger response
        if largest_uv is not None:
            size = min(OWN_SIZE_SHARE * largest_uv / self.detector.size_uv, 1)
        size = nearest_size(size)
        stricter, self._size = size < self._size, size
        if stricter and self.verdict == "absent":
            reason = f"this ear's responses are small, and {self.doubt()}"
            self.decision = self._decide() or Ruling("inconclusive", reason)
            self.closed &= self.decided or self.consumed >= self.max_sweeps

    def shortfall(self, share: float = 1.0) -> Shortfall | None:
        """None if its traces would convince a reader, with this share of the allowed gap."""
        reading = verdicts.read_by_eye(self.traces(), self._shared.profile.response_ms)
        if self.verdict is None or reading is None:
            return None
        allowed_nv = reading.allowed_gap_nv(self.verdict)
        if reading.gap_nv <= share * allowed_nv:
            return None
        needed = self.consumed * (reading.gap_nv / allowed_nv) ** 2 if allowed_nv else math.inf
        has_room = self.consumed < self.max_sweeps
        in_reach = has_room and needed < GAP_SCATTER * self.max_sweeps
        return Shortfall(self.level_db, reading.gap_nv, allowed_nv, has_room, in_reach)

    @property
    def holds_something(self) -> bool:
        return self.verdict != "absent" and verdicts.holds_something(self.finding)

    @property
    def _limits(self) -> verdicts.Limits:
        size_nv = 1000 * self._size * self.detector.size_uv
        return verdicts.Limits(self.present_limit, self._size, size_nv)

    def _decide(self) -> Ruling | None:
        shared = self._shared
        if self.detector.sums.count < verdicts.MIN_SWEEPS:
            return None
        arguments = self.finding, self._limits
        if shared.criteria.rule == "uk":
            decision = verdicts.uk(*arguments, shared.profile.response_ms, self.traces)
        else:
            decision = verdicts.sequential(*arguments)
        if decision and decision.verdict == "absent" and not self._window_suffices:
            return None
        if decision and decision.verdict == "present" and self._needs_a_clearer_shape():
            return None
        return decision

    def _needs_a_clearer_shape(self) -> bool:
        """True if an ear's first response does not look like hearing, but is still faint."""
        detector, average = self.detector, self.detector.average()
        is_clear = self.finding.log_present > CLEAR_POWER * math.log(self.present_limit)
        if detector.known or average is None or is_clear or self.consumed >= self.max_sweeps:
            return False
        level_db, one_polarity = self.level_db, detector.sums.one_polarity
        return bool(
            doubt_of({level_db: average}, [level_db], self.setting, one_polarity=one_polarity)
        )

    @property
    def _window_suffices(self) -> bool:
        return self._shared.setting.bank.covers(self.level_db)

    @property
    def rejection_advice(self) -> str:
        return commonest_advice(self._fault_counts)

    def doubt(self) -> str:
        """Why there is no verdict, and what would help."""
        rejected = self.consumed - self.accepted
        if 2 * rejected > self.consumed:
            return f"{rejected} of {self.consumed} sweeps were rejected: {self.rejection_advice}"
        if self.detector.sums.count < verdicts.MIN_SWEEPS:
            if self.accepted > 2 * verdicts.MIN_SWEEPS:
                return f"nearly all sweeps of one polarity were rejected: {self.rejection_advice}"
            return f"{self.accepted} sweeps are too few to judge; record more"
        if not self._window_suffices:
            return "the sweeps end before a response at this level would; record a longer window"
        if self._shared.criteria.rule == "uk" and verdicts.sequential(self.finding, self._limits):
            return "the gap between A and B is too wide for the UK criteria; record more sweeps"
        return verdicts.doubt(self.finding, self._limits.size_nv)

    def traces(self, verdict: Verdict | None = None) -> LevelTraces | None:
        return self._averages.traces(self.level_db, verdict)

    def averages(self, verdict: Verdict | None) -> Averages | None:
        if (traces := self.traces()) is None or traces.b_uv is None:
            return None
        difference_uv = traces.polarity_difference_uv
        return Averages(
            level_db=self.level_db,
            start_ms=traces.grid.start_ms,
            sample_rate_hz=traces.grid.sample_rate_hz,
            a_uv=traces.a_uv.tolist(),
            b_uv=traces.b_uv.tolist(),
            polarity_difference_uv=None if difference_uv is None else difference_uv.tolist(),
            sweeps_used=self.accepted,
            sweeps_rejected=self.consumed - self.accepted,
            residual_noise_nv=traces.residual_noise_nv,
            statistics=self._averages.statistics(),
            evidence=self._evidence(traces.residual_noise_nv),
            verdict=verdict,
        )

    def _evidence(self, noise_nv: float | None) -> Evidence:
        target_nv = None
        if noise_nv is not None and (needed := self.sweeps_to_absent):
            target_nv = noise_nv * math.sqrt(self.consumed / needed)
        return Evidence(
            for_present=verdicts.as_ratio(self.finding.log_present),
            present_limit=self.present_limit,
            for_absent=verdicts.as_ratio(self.finding.log_absent(self._size)),
            absent_limit=verdicts.ABSENT_LIMIT,
            noise_target_nv=target_nv,
        )

    def result(self, decision: Ruling | None) -> LevelResult:
        decision = decision or Ruling("inconclusive", "still being recorded")
        traces, reason = self.traces(), decision.reason
        is_read = self._shared.criteria.rule == "uk-deciding" and decision.verdict != "inconclusive"
        if is_read and not self.shortfall():
            reason += "; the traces meet the UK criteria"
        return LevelResult(
            level_db=self.level_db,
            verdict=decision.verdict,
            reason=reason,
            on_purpose=decision.on_purpose,
            sweeps_used=self.accepted,
            sweeps_rejected=self.consumed - self.accepted,
            residual_noise_nv=traces.residual_noise_nv if traces else None,
            statistics=self._averages.statistics(),
        )
