"""One stored series, from its traces to a result with all that its files told."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

from abrd.analysis.series import analyze_series
from abrd.analysis.waves.across_stimuli import named_together
from abrd.formats.averages.series import AnalysedSeries, StoredSeries, judged_profile, known_sum
from abrd.formats.choosing import without
from abrd.formats.parts import naming
from abrd.formats.text.labels import labelled
from abrd_drivers.errors import AbrdError
from abrd_protocol.results import Notice, Series

HIGHEST_CLINICAL_TONE_HZ = 8000.0
# The analysis knows no command, so the option that mends a warning's cause is named here.
REMEDIES = {
    "outside_window": "If time counts from the start of the record, give --time-zero.",
    "implausible_scale": "--scale corrects a gain.",
}


def analyze_stored(stored: StoredSeries) -> AnalysedSeries:
    profile = judged_profile(stored.series)
    traces = [level.traces for level in stored.levels]
    with naming(stored.source):
        judged = analyze_series(traces, profile)
    notices = [*stored.notices, *_profile_notices(stored.series)]
    by_level = {level.traces.level_db: level for level in stored.levels}
    levels = [
        level.model_copy(
            update={
                "sweeps_used": by_level[level.level_db].sweeps_used,
                "sweeps_rejected": by_level[level.level_db].sweeps_rejected,
            }
        )
        for level in judged.levels
    ]
    counts = (n for level in stored.levels for n in (level.sweeps_used, level.sweeps_rejected))
    warnings = [
        notice.model_copy(update={"message": f"{notice.message} {REMEDIES[notice.code]}"})
        if notice.code in REMEDIES
        else notice
        for notice in judged.warnings
    ]
    known = {"levels": levels, "sweeps_total": known_sum(counts), "warnings": warnings}
    result = judged.model_copy(update=known)
    return AnalysedSeries(labelled(result, stored.series, stored.source, notices), traces)


def by_ear(outcomes: Iterable[AnalysedSeries | AbrdError]) -> Iterator[AnalysedSeries | AbrdError]:
    """In the same order, with the waves of each ear in a file named across its stimuli."""
    for _, group in groupby(outcomes, _ear_of):
        found = list(group)
        alike: dict[Series, dict[int, AnalysedSeries]] = defaultdict(dict)
        for at, each in enumerate(found):
            if isinstance(each, AnalysedSeries):
                alike[without(each.result.series, ["stimulus"])][at] = each
        for series in alike.values():
            ear = [(*each, judged_profile(each.result.series)) for each in series.values()]
            for at, result in zip(series, named_together(ear), strict=True):
                found[at] = series[at]._replace(result=result)
        yield from found


def _ear_of(outcome: AnalysedSeries | AbrdError) -> tuple[str | None, ...]:
    if isinstance(outcome, AbrdError):
        return ()
    return outcome.result.source, outcome.result.series.subject, outcome.result.series.ear


def _profile_notices(series: Series) -> list[Notice]:
    animal = series.level_unit == "SPL" or (series.frequency_hz or 0) > HIGHEST_CLINICAL_TONE_HZ
    if series.profile or not animal:
        return []
    message = "This was judged as an adult human's, but looks like an animal's; give --profile."
    return [Notice(code="profile_assumed", message=message)]
