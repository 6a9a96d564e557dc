"""Lets several commands share a group of flags, which Typer has no way to say."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each parameter that is annotated with a dataclass into that dataclass's fields."""
    groups: dict[str, type] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            flags.extend(inspect.signature(kind).parameters.values())
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def regroup(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    regroup.__annotations__ = {flag.name: flag.annotation for flag in flags}
    regroup.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    )
    return regroup
