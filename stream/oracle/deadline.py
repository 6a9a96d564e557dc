"""The moment at which a piece of work must stop."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Self

from stream.errors import InputError

_GRACE_SECONDS = 5.0


@dataclass(frozen=True)
class Deadline:
    moment: float

    @classmethod
    def after(cls, seconds: float) -> Self:
        if not seconds >= 0:
            raise InputError(f"the time limit must be 0 seconds or more, not {seconds}")
        return cls(monotonic() + seconds)

    @property
    def left(self) -> float:
        return max(0.0, self.moment - monotonic())

    @property
    def passed(self) -> bool:
        return monotonic() >= self.moment

    def part(self, fraction: float) -> Self:
        """An earlier deadline, for a step that may use this much of the time left."""
        return self.after(self.left * fraction)

    def with_grace(self) -> Self:
        """A deadline for a step without which there is no answer, however short the limit."""
        return self.after(max(self.left, _GRACE_SECONDS))

    def paced(self, steps: int) -> Iterator[float]:
        """Progress from 0 towards 1, in `steps` steps, or in fewer if time is short.

        A schedule that follows it always reaches its end, on a market of any size.
        """
        seconds = self.left
        for step in range(steps):
            left = self.left
            if not left:
                return
            yield max(step / steps, 1 - left / seconds)
