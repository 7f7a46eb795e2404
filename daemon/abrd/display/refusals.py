"""A command that the page got wrong, in the words of the form and not of the code."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from abrd_protocol.wire import describe
from abrd_protocol.words import describe_age

FIELDS = {
    "age_weeks": "the age",
    "born": "the date of birth",
    "gestation_weeks": "the length of the pregnancy in weeks",
    "level_db": "the level in dB",
    "levels_db": "the level in dB",
    "max_level_db": "the cap in dB",
    "max_sweeps": "the number of sweeps",
    "rate_hz": "the number of stimuli a second",
}
SIDES = {"le": "over", "ge": "under"}


def in_plain_words(error: ValidationError) -> str:
    """A fault that no form can make keeps the protocol's own words."""
    plain = [_plain(fault) for fault in error.errors()]
    return "; ".join(dict.fromkeys(plain)) if all(plain) else describe(error)


def _plain(fault: ErrorDetails) -> str:
    if not fault["loc"] or (name := FIELDS.get(str(fault["loc"][0]))) is None:
        return ""
    for bound, side in SIDES.items():
        if (limit := fault.get("ctx", {}).get(bound)) is not None:
            shown = describe_age if fault["loc"][0] == "age_weeks" else "{:,.10g}".format
            return f"{name}, {shown(fault['input'])}, is {side} the limit of {shown(limit)}"
    if fault["type"] == "int_from_float":
        return f"{name} must be a whole number"
    is_worded = fault["type"] == "value_error"
    return f"{name} {fault['msg'].removeprefix('Value error, ')}" if is_worded else ""
