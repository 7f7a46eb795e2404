"""Questions to the person at the meter. A bad answer is asked again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

Choice = TypeVar("Choice", bound=str)


@dataclass(frozen=True)
class Dialogue:
    say: Callable[[str], None]
    ask: Callable[[str], str]
    """Raises EOFError when the input ends."""

    def choose(self, question: str, choices: Sequence[Choice]) -> Choice:
        """There is no default, so that Enter alone never decides."""
        while True:
            answer = self.ask(f"{question} ({'/'.join(choices)}): ").strip().lower()
            for choice in choices:
                if answer == choice:
                    return choice
            self.say(f"Answer with one of: {', '.join(choices)}.")

    def number(
        self,
        question: str,
        limits: tuple[float, float],
        *,
        default: float | None = None,
        before: Callable[[], None] = lambda: None,
    ) -> float:
        """`before` is called each time that the question is put."""
        while True:
            before()
            answer = self.ask(f"{question}{_hint(default)}: ").strip()
            if not answer and default is not None:
                return default
            if answer and (value := self._within(answer, limits)) is not None:
                return value

    def number_or_none(self, question: str, limits: tuple[float, float]) -> float | None:
        while answer := self.ask(f"{question} [none]: ").strip():
            if (value := self._within(answer, limits)) is not None:
                return value
        return None

    def _within(self, answer: str, limits: tuple[float, float]) -> float | None:
        try:
            value = float(answer.lower().removesuffix("db").replace(",", "."))
        except ValueError:
            self.say(f"{answer!r:.40} is not a number.")
            return None
        if limits[0] <= value <= limits[1]:
            return value
        self.say(f"{value:g} is not plausible: it should be from {limits[0]:g} to {limits[1]:g}.")
        return None


def _hint(default: float | None) -> str:
    return "" if default is None else f" [{default:g}]"
