"""Which recordings a search finds."""

from collections.abc import Callable

from abrd.recording.folder import Filed
from abrd.recording.subjects import searchable, subject_key
from abrd_protocol.commands import Selection


def matcher(wanted: Selection) -> Callable[[Filed], bool]:
    label, test = searchable(wanted.label), searchable(wanted.test)
    subject = None if wanted.subject is None else subject_key(wanted.subject)

    def matches(filed: Filed) -> bool:
        return (
            label in filed.head.searchable_label
            and test in filed.head.searchable_test
            and (subject is None or (bool(subject) and subject == filed.head.subject_key))
            and (wanted.since or "") <= filed.head.day <= (wanted.until or "9999")
        )

    return matches
