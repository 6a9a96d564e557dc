"""Output that appears whole or not at all."""

import gzip
import io
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from producers.logs.sources import STANDARD_STREAM
from stream.errors import InputError


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def file_format(path: Path) -> str:
    return without_gz(path).suffix.lower()


def is_stream(path: Path) -> bool:
    """Whether it is standard output, a pipe or a device, none of which can be replaced."""
    return path == STANDARD_STREAM or path.is_fifo() or path.is_char_device()


@contextmanager
def drafted(path: Path) -> Iterator[IO[str]]:
    """A file that takes the place of `path` only when it is whole."""
    if path == STANDARD_STREAM:
        text = io.StringIO()
        yield text
        sys.stdout.flush()
        sys.stdout.buffer.write(text.getvalue().encode())
        sys.stdout.buffer.flush()
        return
    in_place = is_stream(path) or path.is_dir()
    final = path.resolve()
    draft = path if in_place else final.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(draft.open("wb"))
            if path.is_file():
                shutil.copymode(path, draft)  # Costs are private, and the file may be too.
            if path != without_gz(path):
                # With no name and no time in it, the same market gives the same bytes.
                file = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
            yield stack.enter_context(io.TextIOWrapper(file, "utf-8", newline=""))
        if not in_place:
            draft.replace(final)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()
