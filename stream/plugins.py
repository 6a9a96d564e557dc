"""Looks up valuations and mechanisms by name: the built-in ones first, then entry points."""

from collections.abc import Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar

from stream.errors import InputError

T = TypeVar("T")


class Registry(Generic[T]):
    """A table from names to `module:attribute` paths, each imported on first use."""

    def __init__(self, kind: str, built_in: Mapping[str, str]) -> None:
        self.kind = kind
        self.built_in = tuple(built_in)
        self._paths = built_in
        self._loaded: dict[str, T] = {}

    def names(self) -> list[str]:
        """The built-in names in their own order, then those of installed plug-ins."""
        return list(self._entries)

    def __getitem__(self, name: str) -> T:
        if name not in self._loaded:
            if name not in self._entries:
                known = ", ".join(self._entries)
                raise InputError(f"unknown {self.kind} {name!r}; choose from {known}")
            try:
                self._loaded[name] = self._entries[name].load()
            except Exception as error:
                raise InputError(f"the {self.kind} {name!r} cannot be loaded: {error}") from error
        return self._loaded[name]

    @cached_property
    def _entries(self) -> dict[str, EntryPoint]:
        group = f"descent.{self.kind}s"
        entries = {name: EntryPoint(name, path, group) for name, path in self._paths.items()}
        for entry in entry_points(group=group):
            entries.setdefault(entry.name, entry)
        return entries
