"""When evidence becomes a verdict, and the words for it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abrd.analysis.presence.interference.impostors import ADVICE
from abrd.analysis.presence.sweeps import Finding
from abrd.analysis.traces import LevelTraces
from abrd_protocol.model import Verdict

MIN_SWEEPS = 48
ABSENT_LIMIT = 100.0
NO_HINT_LIMIT = 5.0
"""Absent also needs the evidence for a response to lie under this."""
# British Society of Audiology, newborn ABR testing: clear response and response absent.
UK_CLEAR_NV, UK_CLEAR_RATIO, UK_ABSENT_GAP_NV = 40.0, 3.0, 25.0


class Ruling(NamedTuple):
    verdict: Verdict
    reason: str
    on_purpose: bool = False
    """It was left undecided for a level of more use."""


class Limits(NamedTuple):
    present: float
    """The evidence that "present" needs."""
    size: float
    """What "absent" rules out, in units of the stated size."""
    size_nv: float


def sequential(finding: Finding, limits: Limits) -> Ruling | None:
    if finding.log_present >= math.log(limits.present):
        ratio = as_ratio(finding.log_present)
        evidence = f"{ratio:,.0f}" if ratio < 1e6 else "over a million"
        return Ruling(
            "present", f"the evidence for a response is {evidence}; {limits.present:,.0f} is needed"
        )
    silent = not (holds_something(finding) or finding.too_quiet)
    if silent and finding.log_absent(limits.size) >= math.log(ABSENT_LIMIT):
        return Ruling("absent", f"a response of {limits.size_nv:.0f} nV would have been seen")
    return None


def holds_something(finding: Finding) -> bool:
    """Something that may come from hearing, as a muscle wave does."""
    hinted = finding.log_present > math.log(NO_HINT_LIMIT)
    return hinted or finding.unexplained or "muscle" in (finding.impostor, finding.rival)


def uk(
    finding: Finding,
    limits: Limits,
    response_ms: tuple[float, float],
    traces: Callable[[], LevelTraces | None],
) -> Ruling | None:
    """The sequential test stands in for the reader who judges whether a feature is a response."""
    decision = sequential(finding, limits)
    if decision is None or (reading := read_by_eye(traces(), response_ms)) is None:
        return None
    if not reading.bears_out(decision.verdict):
        return None
    gap = f"a mean gap of {reading.gap_nv:.0f} nV between A and B"
    if decision.verdict == "present":
        return Ruling("present", f"clear response: {reading.height_nv:.0f} nV against {gap}")
    return Ruling("absent", f"response absent: no response-like feature, and {gap}")


class TraceReading(NamedTuple):
    """What a reader measures on a pair of traces."""

    height_nv: float
    gap_nv: float

    def bears_out(self, verdict: Verdict) -> bool:
        return self.gap_nv <= self.allowed_gap_nv(verdict)

    def allowed_gap_nv(self, verdict: Verdict) -> float:
        if verdict == "present":
            return self.height_nv / UK_CLEAR_RATIO if self.height_nv >= UK_CLEAR_NV else 0.0
        return UK_ABSENT_GAP_NV


def read_by_eye(pair: LevelTraces | None, response_ms: tuple[float, float]) -> TraceReading | None:
    if pair is None or pair.b_uv is None:
        return None
    window = pair.grid.window(*response_ms)
    difference_uv, mean_uv = (pair.a_uv - pair.b_uv)[window], pair.mean_uv[window]
    return TraceReading(
        height_nv=1000 * float((np.maximum.accumulate(mean_uv) - mean_uv).max()),
        gap_nv=1000 * float(np.abs(difference_uv - difference_uv.mean()).mean()),
    )


def doubt(finding: Finding, size_nv: float) -> str:
    """Why usable sweeps have not led to a verdict, and what would help."""
    if finding.too_quiet:
        return "the input is too quiet to be EEG; check for a shorted lead, the gain and the units"
    if source := finding.impostor or finding.rival:
        what, remedy = ADVICE[source]
        return f"{what} cannot be separated from a response; {remedy}"
    if finding.log_present > math.log(NO_HINT_LIMIT):
        return "there is a hint of a response, short of the criteria; record more sweeps"
    if finding.unexplained:
        return "the average holds more than noise, but no response; check time zero and the profile"
    return (
        f"too much noise is left to find or rule out a response of {size_nv:.0f} nV;"
        " record more sweeps, check the electrodes or let the subject settle"
    )


def as_ratio(log_ratio: float) -> float:
    """Bounded, so that it fits any message."""
    return math.exp(min(max(log_ratio, -69.0), 69.0))
