"""Notes have two readers: the planner gets hints about flags, and the report's client does not."""


class _Hinted(str):
    for_client = ""


def hinted(fact: str, hint: str) -> str:
    """Join a note and the hint that follows it. Without a fact, the client gets nothing."""
    note = _Hinted(fact + hint)
    note.for_client = fact
    return note


def for_client(notes: list[str]) -> list[str]:
    """Give the notes without their hints about flags."""
    return list(filter(None, (note.for_client if isinstance(note, _Hinted) else note for note in notes)))
