"""Results as lines for a terminal. Prose wraps, and a table too wide to fit becomes a list.

Rich's own tables fit a narrow screen by cutting or folding cells, which a number must not suffer.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from stream.report import wording
from stream.report.figures import amount, duration, number
from stream.report.study import Study, Trial
from stream.report.text import plain

Row = Mapping[str, str]
Section = tuple[list[Text], Sequence[Row]]
"""Lines of heading, and the rows under them."""

_GAP = "  "
_WORDS = {"Mechanism", "Condition", "This market", "Auction", "Status", "Agent"}
_PROSE_WIDTH = 100


def tabulate(studies: Sequence[Study], width: int) -> list[Text]:
    """One trial as a list of its figures, and several as a table."""
    if len(studies) == 1 and len(studies[0].trials) == 1:
        return list(_single(studies[0], studies[0].trials[0], width))

    results: list[Section] = []
    bounds: list[Section] = []
    choices: list[Text] = []
    for study in studies:
        rows = [(trial.name, wording.result_cells(study, trial)) for trial in study.trials]
        results.append((_heading(study, width), [{"Mechanism": n, **cells} for n, cells in rows]))
        proven: list[Row] = []
        for trial in study.trials:
            if cells := wording.guarantee_cells(study, trial):
                proven.append({"Mechanism": trial.name, **cells})
            if choice := wording.describe_choice(trial):
                choices += _prose(f"{trial.name}: {choice}", width)
        if proven:
            bounds.append(([], proven))

    blocks = [list(_table(results, width)), choices]
    if bounds:
        blocks += [list(_table(bounds, width)), _prose(wording.ASSUMPTIONS, width, "dim")]
    return [line for block in blocks if block for line in (Text(), *block)][1:]


def table(rows: Sequence[Row], width: int) -> Iterator[Text]:
    """Rows under the headings that are their keys."""
    return _table([([], rows)], width)


def listing(facts: Row, width: int) -> Iterator[Text]:
    """A line for each label and its text."""
    indent = max(map(len, facts)) + len(_GAP)
    for label, fact in facts.items():
        for place, line in enumerate(_wrapped(fact, width - indent)):
            yield Text.assemble((("" if place else label).ljust(indent), "bold"), line)


def _single(study: Study, trial: Trial, width: int) -> Iterator[Text]:
    cells, summary = wording.result_cells(study, trial), trial.summary
    choice = wording.describe_choice(trial)
    margin = f" {cells['95% CI']} (95% confidence)" if "95% CI" in cells else ""
    kept = f", {number(summary.kept, 3)} kept" if summary.kept < summary.hired else ""
    facts = {
        "Market": _market(study),
        "Mechanism": f"{trial.name} ({choice})" if choice else trial.name,
        **wording.campaign_facts(study),
        "Runs": wording.describe_runs(study),
        "Value": cells["Value"] + margin,
        "Spent": f"{cells['Spent']} of {amount(study.first.budget)}",
        "Hired": f"{cells['Hired']} of {number(summary.offers, 3)} offered{kept}",
    }
    if "Median wait" in cells:
        median, p95 = map(duration, summary.wait)
        facts["Wait"] = f"{median} for a price at the median; {p95} at p95"
    if opt := _opt(study):
        facts["OPT"] = opt
        bought = summary.value > 0
        facts["Ratio"] = (
            f"{cells['Ratio']} (the value is {cells['Of OPT']} of OPT)"
            if bought
            else "none, since nothing of value was bought"
        )
    if proven := wording.guarantee_cells(study, trial):
        facts["Bound"] = f"{proven['Bound']} for {proven['Condition']} ({proven['This market']})"
    return listing(facts, width)


def _market(study: Study) -> str:
    return f"{study.title}: {wording.describe_market(study.market, study.first.budget)}"


def _opt(study: Study) -> str | None:
    if study.opt is None:
        return None
    size = wording.describe_size(study)
    return wording.describe_opt(study.opt) + (f", which is {size}" if size else "")


def _heading(study: Study, width: int) -> list[Text]:
    opt, facts = _opt(study), wording.campaign_facts(study)
    return [
        *_prose(_market(study), width, "bold"),
        *(_prose(f"OPT {opt}", width) if opt else []),
        *(line for label, fact in facts.items() for line in _prose(f"{label}: {fact}", width)),
        *_prose(wording.describe_runs(study).capitalize(), width),
    ]


def _table(sections: Sequence[Section], width: int) -> Iterator[Text]:
    """Every section has the same columns, so that figures line up from one to the next."""
    widths: dict[str, int] = {}
    for _, rows in sections:
        for row in rows:
            for column, cell in row.items():
                widths[column] = max(widths.get(column, len(column)), cell_len(plain(cell)))
    full = sum(widths.values()) + len(_GAP) * (len(widths) - 1)
    last = next(reversed(widths))
    room = width - (full - widths[last])
    if full > width and last in _WORDS and room >= len(last):
        widths[last], full = room, width

    for place, (heading, rows) in enumerate(sections):
        if heading:
            yield from [Text(), *heading, Text()][0 if place else 1 :]
        if full > width:
            blocks = [line for row in rows for line in (Text(), *listing(row, width))]
            yield from blocks[0 if place and not heading else 1 :]
            continue
        if heading or not place:
            yield from _row({column: column for column in widths}, widths, "bold")
            yield Text("-" * full, "dim")
        for row in rows:
            yield from _row(row, widths)


def _row(row: Row, widths: Mapping[str, int], style: str = "") -> Iterator[Text]:
    """The lines of one row. A last column of words wraps, and no other can be too long."""
    cells = []
    for column, width in widths.items():
        cell, *rest = _wrapped(row.get(column, "-"), width)
        padding = " " * (width - cell_len(cell))
        cells.append(cell + padding if column in _WORDS else padding + cell)
    yield Text(_GAP.join(cells).rstrip(), style)
    indent = " " * sum(cell_len(cell) + len(_GAP) for cell in cells[:-1])
    yield from (Text(indent + line, style) for line in rest)


def _prose(text: str, width: int, style: str = "") -> list[Text]:
    return [Text(line, style) for line in _wrapped(text, min(width, _PROSE_WIDTH))]


def _wrapped(text: str, width: int) -> list[str]:
    lines = textwrap.wrap(
        plain(text), max(width, 1), break_long_words=False, break_on_hyphens=False
    )
    return lines or [""]
