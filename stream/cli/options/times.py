"""Reads the flags that name a time: an RFC 3339 time, or a duration from some start."""

import re
from datetime import UTC, datetime, timedelta

from stream.errors import InputError

_SECONDS = {"w": 7 * 86_400, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_PART = re.compile(r"(\d+(?:\.\d+)?)([wdhms])")
_LONGEST = timedelta(days=36_500).total_seconds()


def read_duration(text: str) -> timedelta | None:
    """None if the text is not a duration.

    >>> str(read_duration("1d12h")), read_duration("90")
    ('1 day, 12:00:00', None)
    """
    if not text or _PART.sub("", text):
        return None
    seconds = sum(float(count) * _SECONDS[unit] for count, unit in _PART.findall(text))
    if not 0 < seconds <= _LONGEST:
        raise InputError(f"--deadline: a duration is above 0 and at most a century, not {text}")
    return timedelta(seconds=seconds)


def read_time(flag: str, text: str, *, needs_zone: bool, others: str = "") -> datetime:
    """A time in UTC. Unless it `needs_zone`, one with none is in UTC, as a log's are."""
    try:
        time = datetime.fromisoformat(text.upper())
        in_utc = time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} is a time such as 2030-01-31T18:00:00Z{others}, not {text!r}"
        ) from None
    if needs_zone and time.tzinfo is None:
        raise InputError(f"{flag} needs a time zone, as in {time.isoformat()}Z for UTC")
    return in_utc


def read_deadline(text: str, start: datetime, *, needs_zone: bool) -> datetime:
    if duration := read_duration(text):
        return start + duration
    others = ", or a duration such as 7d or 90m"
    return read_time("--deadline", text, needs_zone=needs_zone, others=others)


def live_deadline(text: str | None) -> datetime | None:
    """The deadline of a live auction, whose duration counts from now."""
    if text is None:
        return None
    if text == "end":
        raise InputError("--deadline end is for a log; give a time, or a duration such as 7d")
    now = datetime.now(UTC)
    to_the_millisecond = now.replace(microsecond=now.microsecond // 1000 * 1000)
    if (deadline := read_deadline(text, to_the_millisecond, needs_zone=True)) <= now:
        raise InputError(f"--deadline: {text} is in the past")
    return deadline
