"""The one rule for when two labels name one subject."""

import re
import unicodedata

_STROKED = str.maketrans(
    "\u00f8\u0142\u0111\u0127\u0131", "oldhi"
)  # Unicode takes none of these apart


def subject_key(label: str) -> str:
    """Labels with the same key are one subject's. The key is empty where there is no label.

    Letter case, spaces, hyphens, underscores and the way that a letter is encoded make no
    difference. But a gap between two digits does: `M1-11` is not `M11-1`.
    """
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", label).casefold())
    kinds = ((character, unicodedata.category(character)) for character in text)
    text = "".join(" " if kind in ("Pd", "Pc") else each for each, kind in kinds if kind != "Cf")
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(text.split()))


def searchable(text: str) -> str:
    """The text as a search compares it: without case, spaces or accents. Hyphens count."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_STROKED)
    kinds = ((letter, unicodedata.category(letter)) for letter in "".join(letters.split()))
    return "".join("-" if kind == "Pd" else it for it, kind in kinds if kind not in ("Mn", "Cf"))
