"""What a reader has to tell the user: how it read a file, what it left out, why it stopped."""

from dataclasses import dataclass, field

from stream.errors import InputError
from stream.plurals import counted


@dataclass
class Remarks:
    strict: bool = False
    notes: list[str] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)
    _tallies: dict[tuple[str, str], tuple[int, int]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def tally(self, file: str, line: int, warning: str) -> None:
        """Count a row towards one warning, in which `{rows}` stands for the count."""
        count, first = self._tallies.get((file, warning), (0, line))
        self._tallies[file, warning] = count + 1, first

    def leave_out(self, file: str, line: int, column: str | None, reason: str) -> None:
        if self.strict:
            raise fault(file, line, column, f"{reason}; without --strict the row is left out")
        self.tally(file, line, f"{{rows}} left out for {reason}")

    def warnings(self) -> list[str]:
        tallied = [
            f"{file}: {warning.replace('{rows}', counted(count, 'row'))} "
            f"({'first on line' if count > 1 else 'line'} {first})"
            for (file, warning), (count, first) in self._tallies.items()
        ]
        return tallied + self._warnings


def fault(file: str, line: int, column: str | None, cause: object) -> InputError:
    place = f"{file}, line {line}" + ("" if column is None else f", column {quoted(column)}")
    return InputError(f"{place}: {cause}")


def quoted(cell: object) -> str:
    """A user's text, short, on one line, and with no codes that a terminal would obey."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
