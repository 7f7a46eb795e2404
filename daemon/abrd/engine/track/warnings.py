"""The warnings of one run. Each is raised once."""

from abrd.analysis.presence.interference.impostors import ADVICE
from abrd.engine.track.level import Level
from abrd.engine.track.verdicts import MIN_SWEEPS
from abrd_protocol.events import Event, WarningRaised
from abrd_protocol.results import Notice

JUDGED_AFTER_SWEEPS = 100
MANY_REJECTED_SHARE = 0.3


class Notices:
    def __init__(self) -> None:
        self._raised: dict[str, Notice] = {}

    @property
    def raised(self) -> list[Notice]:
        return list(self._raised.values())

    def warn(self, code: str, message: str, level_db: float | None = None) -> list[Event]:
        if code in self._raised:
            return []
        self._raised[code] = Notice(code=code, message=message, level_db=level_db)
        return [WarningRaised(code=code, message=message, level_db=level_db)]

    def inspect(self, level: Level) -> list[Event]:
        events: list[Event] = []
        if level.consumed < JUDGED_AFTER_SWEEPS:
            return events
        if (share := 1 - level.accepted / level.consumed) > MANY_REJECTED_SHARE:
            message = f"{share:.0%} of the sweeps are rejected: {level.rejection_advice}"
            events += self.warn("many_rejected", message, level.level_db)
        if level.finding.too_quiet and level.accepted > MIN_SWEEPS:
            events += self.warn("too_quiet", level.doubt(), level.level_db)
        # An early wave may be part of a response, until all levels show that no other follows.
        if (source := level.finding.impostor) and source != "nerve":
            what, remedy = ADVICE[source]
            message = f"the average seems to hold {what}, which is not taken for a response"
            events += self.warn(f"locked_{source}", f"{message}; {remedy}", level.level_db)
        return events
