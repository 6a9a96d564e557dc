"""Notes, warnings and errors: how a file was read, what was left out, and why reading stopped."""

from dataclasses import dataclass, field

from stream.errors import InputError
from stream.plurals import counted


@dataclass
class Diagnostics:
    """Collects the notes and warnings of one reading."""

    strict: bool = False
    notes: list[str] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)
    _counts: dict[tuple[str, str], tuple[int, int]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def count_row(self, file: str, line: int, warning: str) -> None:
        """Count a row towards one warning, in which `{rows}` stands for the count."""
        count, first = self._counts.get((file, warning), (0, line))
        self._counts[file, warning] = count + 1, first

    def leave_out(self, file: str, line: int, column: str | None, reason: str) -> None:
        if self.strict:
            raise error_at(file, line, column, f"{reason}; without --strict the row is left out")
        self.count_row(file, line, f"{{rows}} left out for {reason}")

    def warnings(self) -> list[str]:
        counts = [
            f"{file}: {warning.replace('{rows}', counted(count, 'row'))} "
            f"({'first on line' if count > 1 else 'line'} {first})"
            for (file, warning), (count, first) in self._counts.items()
        ]
        return counts + self._warnings


def error_at(file: str, line: int, column: str | None, cause: object) -> InputError:
    place = f"{file}, line {line}" + ("" if column is None else f", column {quoted(column)}")
    return InputError(f"{place}: {cause}")


def quoted(cell: object) -> str:
    """A user's text, short, on one line, and with no codes that a terminal would obey."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
