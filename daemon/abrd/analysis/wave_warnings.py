"""What the marks give reason to warn of."""

from collections.abc import Sequence

from abrd_protocol.marks import Marks
from abrd_protocol.results import Notice


def wave_notices(levels: Sequence[Marks]) -> list[Notice]:
    notices = []
    if found := [level.level_db for level in levels if level.muscle_wave]:
        message = (
            "A muscle wave from behind the ear was found. Relax the neck, or move the electrode."
        )
        notices.append(Notice(code="muscle_wave", message=message, level_db=max(found)))
    if found := [m.level_db for m in levels if m.microphonic and m.microphonic.without_response]:
        message = "A cochlear microphonic with no brainstem response. Repeat with the tube clamped."
        notices.append(Notice(code="microphonic", message=message, level_db=max(found)))
    return notices
