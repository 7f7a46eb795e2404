"""The words for ears, stimuli and levels, in headers, column titles and file names."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_args

from abrd_drivers.errors import InputError
from abrd_protocol.model import Ear, LevelUnit
from abrd_protocol.results import Notice, Result, Series

T = TypeVar("T")

BROADBAND = "click or chirp"
"""The stimulus of a format that says only that it was no tone."""
TONE_HZ = (100.0, 99_999.0)
EARS: dict[str, Ear] = {"l": "left", "r": "right"}
LEVEL_UNITS = {"nhl": "nHL", "pespl": "peSPL", "spl": "SPL", "hl": "HL", "sl": "SL"}
TAKEN = "\0"
NUMBER = r"\d{1,9}(?:[.,]\d{1,20})?"
LEVEL_UNIT = r"(?:[\s_]*(?P<unit>nhl|pespl|spl|hl|sl))?"

_EAR = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[LR]))(?i:(?P<word>left|right)(?:[\s_-]?ear)?)(?![a-z])"
    r"|(?:(?<![^\W_])(?i:(?P<short>[lr])[et]?(?:[\s_-]?ear)?)|(?<=\d)(?P<tail>[LR])E?)(?![^\W_])"
)
_STIMULUS = re.compile(
    r"(?<![a-z])(?:chirp(?P<octave>500|[124]000)(?![\da-z])|(?P<word>click|chirp)s?(?![a-z])"
    r"|(?:(?:pip|tone)[\s_-]?|(?<![\d.]))(?P<number>\d{1,6}(?:[.,p]\d{1,20})?)[\s_]?"
    r"(?P<unit>khz|hz|k)(?![a-z])"
    r"|pip(?P<pip>\d{3,5})(?!\d))",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"(?<![a-z\d.])(\d\d?(?:[.,]\d{1,6})?)[\s_]?(?:hz|pps|/s)(?![a-z])", re.IGNORECASE
)
_CHANNEL = re.compile(
    r"(?<![a-z])(?:ch(?:an(?:nel)?)?[\s_-]?(\d\d?)(?!\d)|(ipsi|contra)(?:lateral)?(?![a-z]))",
    re.IGNORECASE,
)
_REPEAT = re.compile(
    r"(?<![a-z])(?:run|rep|repeat|replicate|retest|trial|take|part|trace|block|copy)"
    r"(?:[\s_#-]?\d{1,3}|[\s_-][a-z])?(?![a-z\d])|\(\d{1,3}\)",
    re.IGNORECASE,
)


class Text:
    """Words are taken out of it one kind at a time, and each leaves the mark TAKEN."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("\N{MINUS SIGN}", "-")

    def take(self, pattern: re.Pattern[str], value: Callable[[re.Match[str]], T]) -> T | None:
        """Words that disagree, as in `left_vs_right`, say nothing and stay."""
        values = {value(match) for match in pattern.finditer(self.text)}
        if len(values) != 1 or None in values:
            return None
        self.text = pattern.sub(TAKEN, self.text)
        return values.pop()

    def take_series(self) -> Series:
        """The ear, stimulus, rate and channel."""
        labels = Series(
            rate_hz=self.take(_RATE, lambda match: decimal(match[1])),
            channel=self.take(_CHANNEL, lambda match: (match[1] or match[2]).lower()),
        )
        stimulus = self.take(_STIMULUS, _stimulus) or Series()
        return filled(labels, stimulus, Series(ear=self.take(_EAR, _ear)))

    def drop_repeat_marks(self) -> None:
        self.text = _REPEAT.sub(TAKEN, self.text)

    @property
    def rest(self) -> str:
        """What no word took, without the gaps that they left."""
        return re.sub(rf"([\s_,-]?)[\s_,-]*{TAKEN}[\s_,{TAKEN}-]*", _joint, self.text).strip(
            " _-,."
        )


def decimal(number: str) -> float:
    return float(re.sub("[,pP]", ".", number))


def ear_in(*texts: str) -> Ear | None:
    """From free text. A whole word outweighs a letter, and the `re` of `re-test` is no ear."""
    found = (match for text in texts for match in _EAR.finditer(text))
    matches = [m for m in found if m["word"] or m[0][:2].isupper() or m[0] == m.string]
    ears = {_ear(match) for match in [m for m in matches if m["word"]] or matches}
    return ears.pop() if len(ears) == 1 else None


def ear_stated(field: str) -> Series:
    """From a field meant for the ear. What is neither, such as `both`, is kept as a detail."""
    ear = ear_in(field)
    return Series(ear=ear, detail=f"ear {field}" if field and not ear else None)


def tone(frequency_hz: float) -> Series:
    if not TONE_HZ[0] <= frequency_hz <= TONE_HZ[1]:
        raise InputError(
            f"a tone of {frequency_hz:g} Hz is outside {TONE_HZ[0]:g} to {TONE_HZ[1]:g} Hz"
        )
    return Series(stimulus=f"pip{round(frequency_hz)}", frequency_hz=round(frequency_hz, 1))


def stimulus_named(text: str, hz_per_unit: float | None = None) -> Series:
    """From a field meant for it: `click`, `8k`, `pip8000`, a number, or any other word.

    With no `hz_per_unit`, a number too small for a tone in Hz is in kHz.
    """
    if not (text := text.strip()):
        return Series()
    try:
        number = decimal(text)
    except ValueError:
        match = _STIMULUS.fullmatch(text)
        return (_stimulus(match) if match else None) or Series(stimulus=text.lower())
    if number == 0:
        return Series(stimulus=BROADBAND)
    return tone(number * (hz_per_unit or (1000 if number < TONE_HZ[0] else 1)))


def level_unit_in(text: str) -> str | None:
    match = re.search(rf"db{LEVEL_UNIT}", text, re.IGNORECASE)
    return LEVEL_UNITS.get((match["unit"] or "").lower()) if match else None


def filled(series: Series, *others: Series) -> Series:
    """Each label from the first that has it, but all their details."""
    labels: dict[str, Any] = {}
    for each in reversed((series, *others)):
        labels |= {name: value for name, value in each if value is not None}
        if each.stimulus:
            labels["frequency_hz"] = each.frequency_hz
    labels["detail"] = joined(series.detail, *(each.detail for each in others))
    return Series(**labels)


def joined(*details: str | None) -> str | None:
    return ", ".join(dict.fromkeys(filter(None, details))) or None


def judged_stimulus(series: Series) -> str:
    """What a profile is asked for. A stimulus that is no tone or chirp counts as a click."""
    return (series.stimulus or "") if series.frequency_hz or series.stimulus == "chirp" else "click"


def labelled(result: Result, series: Series, source: str, notices: Sequence[Notice]) -> Result:
    """The profile's unit stands only where nothing is known of the file's own."""
    unit = series.level_unit or result.unit
    texts = {name: _encodable(value) for name, value in series if isinstance(value, str)}
    notices = [n.model_copy(update={"message": _encodable(n.message)}) for n in notices]
    return result.model_copy(
        update={
            "series": filled(series.model_copy(update=texts), Series(profile="adult")),
            "source": _encodable(source),
            "unit": unit if unit in get_args(LevelUnit) else None,
            "warnings": [*notices, *result.warnings],
        }
    )


def level_unit_of(result: Result) -> str:
    return f"dB {result.series.level_unit or result.unit or ''}".strip()


def describe(series: Series) -> str:
    """Such as `m1, left ear, 8 kHz, 21/s`; empty if nothing is known."""
    return ", ".join(filter(None, (series.subject, describe_test(series))))


def describe_test(series: Series) -> str:
    kind = " chirp" * (series.stimulus or "").startswith("chirp")
    words = (
        series.ear and f"{series.ear} ear",
        f"{series.frequency_hz / 1000:.4g} kHz{kind}" if series.frequency_hz else series.stimulus,
        f"{series.rate_hz:g}/s" if series.rate_hz else None,
        series.channel and f"channel {series.channel}",
        series.detail,
    )
    return ", ".join(filter(None, words))


def _encodable(text: str) -> str:
    """A file's name may hold bytes of another code page, which JSON cannot."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _ear(match: re.Match[str]) -> Ear:
    return EARS[(match["word"] or match["short"] or match["tail"])[0].lower()]


def _stimulus(match: re.Match[str]) -> Series | None:
    if match["word"]:
        return Series(stimulus=match["word"].lower())
    if match["octave"]:
        return Series(stimulus=match[0].lower(), frequency_hz=float(match["octave"]))
    per_unit = 1 if match["pip"] or match["unit"].lower() == "hz" else 1000
    frequency_hz = decimal(match["pip"] or match["number"]) * per_unit
    return tone(frequency_hz) if TONE_HZ[0] <= frequency_hz <= TONE_HZ[1] else None


def _joint(gap: re.Match[str]) -> str:
    return gap[1] or " "
