"""What a reject may say about its input. Reserves and costs must not reach any output."""

import json
import re

from stream import limits
from stream.events.codec import parse_object

EXCERPT_LENGTH = 200
_SHOWN = ("type", "auction", "agent")


def excerpt(line: bytes | None) -> str:
    """The start of the line, with every digit outside the type and the ids written as `#`.

    A broken line can have an amount anywhere, under any misspelling, so none is let through.
    """
    event = parse_object(line) if line else None
    if event is None:
        return _masked((line or b"")[:EXCERPT_LENGTH].decode(errors="replace"))
    shown = {key: event.pop(key) for key in _SHOWN if isinstance(event.get(key), str)}
    hidden = {key: "#" if _is_secret(key) else value for key, value in event.items()}
    members = [_members(shown), _masked(_members(hidden)[:EXCERPT_LENGTH])]
    return f"{{{', '.join(filter(None, members))}}}"[:EXCERPT_LENGTH]


def named_auction(key: bytes | None, line: bytes | None) -> str | None:
    """The auction that a rejected line was meant for: the one it names, or else its key."""
    named = ((parse_object(line) if line else None) or {}).get("auction")
    if not isinstance(named, str) and key:
        named = key.decode(errors="replace")
    return named if isinstance(named, str) and 0 < len(named) <= limits.ID_LENGTH else None


def _is_secret(key: str) -> bool:
    return key.lower() in ("reserve", "cost")


def _members(fields: dict[str, object]) -> str:
    return json.dumps(fields, ensure_ascii=False)[1:-1]


def _masked(text: str) -> str:
    return re.sub(r"\d[\d.,\x00]*(?<![.,])", "#", text)
