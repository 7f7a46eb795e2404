"""An exam's tracks in words: what was found, what was not tested, and what is in doubt."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from abrd.report import wording
from abrd.report.findings import Findings
from abrd_protocol.model import EARS, centre_frequency_hz
from abrd_protocol.results import Notice
from abrd_protocol.words import (
    ENDINGS,
    GENERAL_NOTICES,
    clinical_order,
    describe_sound,
    describe_track,
    sentence,
    title_of,
)

FINDINGS = ("microphonic",)
"""These notices say what was found in the ear. They cast no doubt on it."""


class Doubt(NamedTuple):
    title: str
    text: str


class Line(NamedTuple):
    findings: Findings
    doubts: list[tuple[int, str]]
    """Each with its number among the notes."""


class Summary:
    def __init__(self, tracks: Sequence[Findings]) -> None:
        self.tracks = sorted(tracks, key=lambda each: clinical_order(each.run))
        self.doubts: list[Doubt] = []
        self.lines = [
            Line(each, [(self._number(doubt), doubt.title) for doubt in _doubts(each)])
            for each in self.tracks
            if each.was_tested
        ]

    def not_tested(self) -> list[str]:
        reasons: dict[str, list[str]] = {}
        for each in self.tracks:
            if not (each.was_tested or each.reviewed.not_needed):
                reason = sentence(each.reviewed.reason or "it was not reached")
                reasons.setdefault(reason, []).append(describe_track(each.run))
        found = [f"{sentence('; '.join(names))} {why}" for why, names in reasons.items()]
        ears = {each.run.ear for each in self.tracks}
        if self.tracks[0].run.unit == "nHL":
            found += [f"The {ear} ear." for ear in EARS if ear not in ears]
        found += [notice.message for notice in self._general() if notice.code == "left_out"]
        unneeded = (each.run for each in self.tracks if each.reviewed.not_needed)
        spared: dict[str, list[str]] = {}
        for run in unneeded:
            spared.setdefault(run.ear, []).append(describe_sound(run))
        found += [f"Not needed in the {ear} ear: {', '.join(s)}." for ear, s in spared.items()]
        return found

    def corrections(self) -> list[str]:
        rows: dict[tuple[str, bool], dict[str, float]] = {}
        for run in (line.findings.run for line in self.lines):
            if correction := run.correction:
                hz = centre_frequency_hz(run.stimulus)
                name = f"{hz / 1000:g} kHz" if hz else run.stimulus
                rows.setdefault((correction.name, correction.verified), {})[name] = (
                    correction.add_db
                )
        return [
            f"{'' if verified else 'UNVERIFIED: '}{name}: "
            + ", ".join(f"{stimulus} {add_db:+g} dB" for stimulus, add_db in figures.items())
            for (name, verified), figures in rows.items()
        ]

    def findings(self) -> list[str]:
        tracks: dict[str, list[str]] = {}
        for each in (line.findings for line in self.lines):
            for notice in (notice for notice in each.warnings if notice.code in FINDINGS):
                tracks.setdefault(notice.message, []).append(describe_track(each.run))
        return [sentence(f"{'; '.join(names)}: {text}") for text, names in tracks.items()]

    def remarks(self) -> list[str]:
        found = [sentence(n.message) for n in self._general() if n.code != "left_out"]
        for each in (line.findings for line in self.lines):
            if each.run.only_if == "no_response":
                found.append(_microphonic(each))
        return found

    def _general(self) -> list[Notice]:
        notices = (notice for each in self.tracks for notice in each.warnings)
        return list(dict.fromkeys(n for n in notices if n.code in GENERAL_NOTICES))

    def _number(self, doubt: Doubt) -> int:
        if doubt not in self.doubts:
            self.doubts.append(doubt)
        return self.doubts.index(doubt) + 1


def _microphonic(findings: Findings) -> str:
    """Its absence is stated only where the track was complete, and its traces quiet enough."""
    ear, levels = findings.run.ear, findings.automatic.levels
    if any(level.microphonic for level in levels):
        return f"Both polarities in the {ear} ear showed a cochlear microphonic."
    if findings.automatic.ending != "complete":
        return f"The {ear} ear was not tested for a cochlear microphonic: its track was cut short."
    if all(level.verdict == "inconclusive" for level in levels):
        return f"The {ear} ear's traces are too unclear to rule out a cochlear microphonic."
    return f"Both polarities in the {ear} ear showed no cochlear microphonic."


def _doubts(findings: Findings) -> Iterator[Doubt]:
    result, threshold = findings.reviewed, findings.reviewed.threshold
    if result.ending and result.cut_short:
        yield Doubt(ENDINGS[result.ending].capitalize(), sentence(result.reason))
    elif threshold.level_db is None and not result.screening:
        yield Doubt("No threshold", wording.meaning(result, findings))
    elif threshold.relation == "<=" and threshold.lower_db is not None:
        yield Doubt("Wide interval", "The levels within the interval stayed inconclusive.")
    if any(change.verdict for change in findings.changes):
        automatic = wording.headline(findings.automatic, findings)
        yield Doubt("Reviewed", f"The operator changed a verdict. abrd itself gave {automatic}.")
    notices = [n for n in findings.warnings if n.code not in (*GENERAL_NOTICES, *FINDINGS)]
    if threshold.unproven and all(notice.code != "masking" for notice in notices):
        notices.append(Notice(code="masking", message=wording.meaning(result, findings)))
    yield from (Doubt(title_of(notice), sentence(notice.message)) for notice in notices)
