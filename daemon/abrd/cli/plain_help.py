"""Help without Python's names for types."""

import re
from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand

WORDS = {"str": "TEXT", "float": "NUMBER", "int": "N", "int range": "N", "path": "PATH"}


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        write_list = formatter.write_dl

        def write_plainly(rows: Iterable[tuple[str, str]], *rest: Any, **options: Any) -> None:
            write_list([(_plain(name), text) for name, text in rows], *rest, **options)

        formatter.write_dl = write_plainly
        super().format_help(ctx, formatter)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """An argument's own name already says whether it is optional, and whether it repeats."""
        pieces = super().collect_usage_pieces(ctx)
        return [re.sub(r"^[\[{](.*\.\.\.)[\]}](\.\.\.)?$|^\{(.*)\}$", r"\1\3", p) for p in pieces]


def _plain(name: str) -> str:
    if not name.startswith("-"):
        return re.sub(r" <.*>$", "", name)
    return re.sub(r"<(?:list\[)?(.*?)\]?>", lambda kind: WORDS.get(kind[1].lower(), kind[1]), name)
