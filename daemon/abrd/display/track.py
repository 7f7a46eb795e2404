"""One track in the page's words, whether it is live, recorded or only listed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from abrd_protocol import words
from abrd_protocol.events import TrackState
from abrd_protocol.model import centre_frequency_hz
from abrd_protocol.replies import Change
from abrd_protocol.results import Notice, Result, RunInfo, Threshold

Words = dict[str, Any]
"""What the page is sent. Its `texts` are keyed by the ids of the elements that show them."""
UNPROVEN = " (unproven)"
CONTRADICTION = "A level is present below an absent one, so the threshold does not hold."


@dataclass(frozen=True)
class Track:
    """`now` is None once the test is over. `overruled` is a result that a review replaced."""

    run: RunInfo
    result: Result
    warnings: Sequence[Notice] = ()
    now: TrackState | None = None
    overruled: Result | None = None
    why: str = ""
    changes: Sequence[Change] = ()

    @property
    def kind(self) -> Literal["settled", "unfinished", "sounding", "waiting"]:
        """Every symbol and table follows this. Only a settled track shows a plain finding."""
        if self.result.ending or not self.now:
            return "settled" if self.result.ending == "complete" else "unfinished"
        if self.now.stage in ("finished", "polishing"):
            return "settled"
        return "sounding" if self.now.stage == "sounding" else "waiting"

    @property
    def name(self) -> str:
        return words.sentence(words.describe_track(self.run)).removesuffix(".")

    def brief(self) -> Words:
        """Enough for the list of recordings, or for a button."""
        run, ending, finding = self.run, self.result.ending, self._finding(self.result, " ?")
        hz, level_db = centre_frequency_hz(run.stimulus), self.now and self.now.level_db
        route = " bone" if run.route == "bone" else ""
        standing = {
            "settled": finding or "No result",
            "unfinished": words.ENDINGS[ending or "failed"].capitalize(),
            "sounding": f"Testing {level_db or 0:g}",
            "waiting": "Waiting",
        }
        return {
            "info": run.model_dump(),
            "name": self.name,
            "short": (f"{hz / 1000:g}k" if hz else run.stimulus) + route,
            "frequency_hz": hz,
            "kind": self.kind,
            "standing": standing[self.kind],
            "so_far": f"so far {finding}" if finding and self.kind != "settled" else "",
        }

    def in_full(self) -> Words:
        run, result, brief = self.run, self.result, self.brief()
        is_settled, warnings = self.kind == "settled", gather_warnings([self])
        verdicts = [level.verdict for level in result.levels]
        if "absent" in verdicts and "present" in verdicts[verdicts.index("absent") :]:
            warnings["Verdicts contradict"] = CONTRADICTION
        is_untested = self.kind == "unfinished" and result.sweeps_total == 0
        notes = (
            self._estimate("eHL") if is_settled else brief["so_far"],
            is_untested and "not tested",
            is_settled and result.is_normal and "normal",
            result.threshold.unproven and "unproven",
            run.masking and not is_untested and "masked",
            is_settled and not result.ending and "traces to clear",
            (self.overruled or self.changes) and "reviewed",
            any(change.note for change in self.changes) and "with a note",
        )
        estimate, correction = result.threshold_ehl, run.correction
        return brief | {
            "number": run.track or 0,
            "has_changes": bool(self.changes),
            "now": self.now and self.now.model_dump(),
            "style": (result.screening or "settled") if is_settled else self.kind,
            "notes": ", ".join(note for note in notes if note),
            "warnings": warnings,
            "doubted": any(notice.code not in words.GENERAL_NOTICES for notice in self.warnings),
            "measured": self._point(result.threshold, 0),
            "estimated": estimate and correction and self._point(estimate, correction.add_db),
            "texts": self._heading() | self._answer(brief["standing"]),
        }

    def _finding(self, result: Result, query: str = "") -> str:
        if self.run.mode == "screen":
            return (result.screening or "").capitalize()
        return words.describe_span(result.threshold, query)

    def _estimate(self, unit: str) -> str:
        estimate = self.run.mode != "screen" and self.result.threshold_ehl
        return f"{span} {unit}" if (span := estimate and words.describe_span(estimate)) else ""

    def _point(self, threshold: Threshold, add_db: float) -> Words:
        """Where things lie on one of the audiogram's two scales."""
        levels = {"playing_db": self.now.level_db if self.now else None}
        levels["normal_db"] = self.run.normal_db
        return threshold.model_dump() | {k: v + add_db for k, v in levels.items() if v is not None}

    def _answer(self, standing: str) -> dict[str, str]:
        result, title, unit = self.result, "threshold", f"dB {self.run.unit}"
        if self.run.mode == "screen":
            title = "screening"
            unit = f"{result.levels[0].level_db:g} {unit}" if len(result.levels) == 1 else ""
        title += {"settled": "", "unfinished": f" so far, {standing}"}.get(self.kind, " so far")
        note = words.sentence(result.reason)
        if self.overruled:
            title = f"reviewed {title}"
            note = f"Automatic result: {self._finding(self.overruled, UNPROVEN) or 'none'}"
        elif note and result.sweeps_total:
            note += f" {result.sweeps_total:,} sweeps."
        finding = self._finding(result)
        return {
            "answer-title": title.capitalize(),
            "notation": finding
            or ("Not yet known" if self.now and not result.ending else "No result"),
            "answer-unit": finding and unit + (UNPROVEN if result.threshold.unproven else ""),
            "answer-ehl": self._estimate("dB eHL"),
            "answer-note": note,
        }

    def _heading(self) -> dict[str, str]:
        run, level_db = self.run, self.now and self.now.level_db
        mode = "single level" if run.mode == "level" else run.mode
        return {
            "title": f"{run.ear.capitalize()} ear",
            "sound": words.describe_sound(run),
            "next-ears": f"Then the {run.next_ears[0]} ear" if self.now and run.next_ears else "",
            "settings": f"{run.profile.capitalize()} {mode} · cap {run.max_level_db:g} dB "
            f"{run.unit} · {round(run.rate_hz, 1):g}/s · transducer: {run.transducer} · "
            + ("masked" if run.masking else "not masked"),
            "level": "No level" if level_db is None else f"{level_db:g} dB {run.unit}",
            "why": self.why,
        }


def gather_warnings(tracks: Sequence[Track]) -> dict[str, str]:
    """Each warning once, by its title, with the tracks that it concerns unless that is all."""
    names: dict[tuple[str, str], list[str]] = {}
    for track in tracks:
        for each in track.warnings:
            level = "" if each.level_db is None else f"{each.level_db:g} dB {track.run.unit}: "
            key = words.title_of(each), level + words.sentence(each.message)
            names.setdefault(key, []).append(track.name)
    found: dict[str, str] = {}
    for (title, text), own in names.items():
        whose = "" if len(own) == len(tracks) else f"{'; '.join(own)}: "
        found[title] = f"{found.get(title, '')}\n{whose}{text}".lstrip()
    return found
