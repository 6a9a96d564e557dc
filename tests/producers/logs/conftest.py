import io
import itertools

import openpyxl
import pytest

from producers.logs import LogOptions, read_log
from stream.errors import InputError


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes to a new file. The name says nothing of the format."""
    numbers = itertools.count(1)

    def save(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """`read_log`, given the content of each file in place of its path."""

    def read(content, **options):
        for name in options.keys() & {"weights", "targets", "edges"}:
            options[name] = saved(options[name])
        return read_log(None if content is None else saved(content), LogOptions(**options))

    return read


@pytest.fixture
def refusal(read):
    """The one line with which a log is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        assert str(caught.value).isprintable()
        return str(caught.value)

    return refusal


@pytest.fixture
def workbook():
    """The bytes of a workbook. A cell is a value, or a value and its number format."""

    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for line, row in enumerate(rows, 1):
                for column, cell in enumerate(row, 1):
                    value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.cell(line, column, value).number_format = shown
        file = io.BytesIO()
        book.save(file)
        return file.getvalue()

    return workbook
