"""Output files: checked before the long work, and put in place only when they are whole."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from producers.logs.formats.files import STANDARD_STREAM, atomic_write
from stream.errors import DescentError, InputError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Sequence[Path] = ()) -> None:
    """Raise `InputError` unless each flag's file can be written without harm to another."""
    taken = {_identity(path): "an input" for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path == STANDARD_STREAM:
            raise InputError(f"{flag} needs a file, since the results go to standard output")
        try:
            _try_writing(path)
        except OSError as error:
            raise InputError(f"{flag}: {path} cannot be written: {error.strerror}") from None
        identity = _identity(path)
        if identity in taken and not path.is_char_device():
            raise InputError(f"{flag}: {path} is also {taken[identity]}; name another file")
        taken[identity] = f"the file for {flag}"


@contextmanager
def writing(path: Path) -> Iterator[IO[str]]:
    """Write a checked path atomically. A failure now, such as a full disk, is not bad input."""
    try:
        with atomic_write(path) as file:
            yield file
    except InputError as error:
        raise DescentError(str(error)) from None


def _try_writing(path: Path) -> None:
    with suppress(FileNotFoundError):
        path.stat()  # Raises on a loop of links, which `exists` would pass over.
    if path.is_file() or path.is_dir():
        path.open("ab").close()
    if path.is_file() or not path.exists():
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


def _identity(path: Path) -> object:
    """A key that is equal for every name of one file, such as a link or redirected input."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_STREAM else path.stat()
    except (OSError, ValueError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
