"""Who has arrived and how they answered, so that a retry is told apart from a conflict."""

from typing import Any
from zlib import crc32

from pydantic_core import to_json

from stream.auction.machine import Answer

_ANSWERS: tuple[Answer | None, ...] = (None, "hired", "declined", "expired")


def fingerprint(content: Any) -> int:
    """Equal for events that say the same, however they were spelt.

    32 bits are enough: a collision only drops a conflicting repeat without reporting it.
    """
    return crc32(to_json(content))


class Roster:
    """One small integer an agent, packing its arrival's fingerprint with its answer."""

    def __init__(self, marks: dict[str, int]) -> None:
        self._marks = marks
        self._unsaved: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._marks)

    def arrival(self, agent: str) -> int | None:
        """The fingerprint of the agent's arrival, if it has arrived."""
        mark = self._marks.get(agent)
        return None if mark is None else mark >> 2

    def answer(self, agent: str) -> Answer | None:
        return _ANSWERS[self._marks.get(agent, 0) & 3]

    def note_arrival(self, agent: str, arrival: int) -> None:
        self._marks[agent] = self._unsaved[agent] = arrival << 2

    def note_answer(self, agent: str, answer: Answer) -> None:
        self._marks[agent] = self._unsaved[agent] = self._marks[agent] | _ANSWERS.index(answer)

    def save(self, *, whole: bool) -> dict[str, int]:
        unsaved, self._unsaved = self._unsaved, {}
        return self._marks if whole else unsaved
