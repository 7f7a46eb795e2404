"""Whether a stored series' response may come from the same subject's other ear."""

from collections.abc import Iterable, Iterator, Sequence

from abrd.analysis.threshold import BRACKET_DB
from abrd.engine.track.crossing import qualified
from abrd.formats.averages.series import AnalysedSeries
from abrd_drivers.errors import AbrdError
from abrd_drivers.sound.settings import INTERAURAL_ATTENUATION_DB
from abrd_protocol.results import Notice, Result


def with_other_ears(
    outcomes: Iterable[AnalysedSeries | AbrdError],
) -> Iterator[AnalysedSeries | AbrdError]:
    """A subject's series must stand together. Those with an ear wait for the subject's last."""
    waiting: list[AnalysedSeries] = []
    for outcome in outcomes:
        if isinstance(outcome, AbrdError):
            yield outcome
            continue
        if waiting and outcome.result.series.subject != waiting[0].result.series.subject:
            yield from _compared(waiting)
            waiting = []
        if waiting or outcome.result.series.ear:
            waiting.append(outcome)
        else:
            yield outcome
    yield from _compared(waiting)


def _compared(subject: Sequence[AnalysedSeries]) -> list[AnalysedSeries]:
    results = [each.result for each in subject]
    return [each._replace(result=_beside(each.result, results)) for each in subject]


def _beside(result: Result, subject: Sequence[Result]) -> Result:
    """A file names neither its earphone nor its masking, so the least attenuation is assumed."""
    own = result.series
    others = [
        other
        for other in subject
        if {own.ear, other.series.ear} == {"left", "right"}
        and (other.series.stimulus, other.series.level_unit) == (own.stimulus, own.level_unit)
    ]
    # Of several occasions, the same one counts. If the labels match none, the best does.
    others = [other for other in others if other.series.detail == own.detail] or others
    heard_db = [db for other in others if (db := other.threshold.upper_db) is not None]
    if not heard_db:
        return result
    crosses_above_db = round(
        min(heard_db) - BRACKET_DB + INTERAURAL_ATTENUATION_DB["supra-aural"], 3
    )
    threshold = qualified(result.threshold, crosses_above_db)
    if not threshold.unproven:
        return result
    message = (
        f"The other ear responds at {min(heard_db):g} dB, so the response at "
        f"{threshold.upper_db:g} dB may be that ear's. It counts only if that ear was masked."
    )
    warnings = [*result.warnings, Notice(code="masking", message=message)]
    changes = {"threshold": threshold, "crosses_above_db": crosses_above_db, "warnings": warnings}
    return result.model_copy(update=changes)
