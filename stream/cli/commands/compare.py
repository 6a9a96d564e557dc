"""`descent compare`: the mechanisms side by side, on the same orders."""

from dataclasses import replace
from typing import Annotated

from stream.cli.options.flags import flag, flag_groups
from stream.cli.options.log import LogFlags
from stream.cli.options.run import ReportFlags, RunFlags, runs_flag
from stream.cli.options.terms import PricingFlags, warn_outside_class
from stream.cli.output import terminal
from stream.cli.output.results import show_results
from stream.cli.running.in_process import find_bounds, repeat_all
from stream.errors import InputError
from stream.events import Open
from stream.experiments import best_fixed_rate
from stream.experiments.hindsight import SEARCH_ROUNDS
from stream.market import Market
from stream.mechanisms import MECHANISMS
from stream.mechanisms.guarantees import guarantee_of
from stream.report import Study
from stream.valuations import VALUATIONS

_FEWEST_RUNS, _USUAL_RUNS = 5, 50
_ARRIVALS_A_MECHANISM = 100_000


@flag_groups
def compare(
    *,
    pricing: PricingFlags,
    mechanism: Annotated[
        list[str] | None,
        flag(
            "NAME",
            "Only this one; give it once for each. By default, all that fit the valuation.",
            panel="Terms",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        runs_flag(f"Of each mechanism. By default {_USUAL_RUNS}, and fewer on a large log."),
    ] = None,
    run: RunFlags,
    outputs: ReportFlags,
    source: LogFlags,
) -> None:
    """Compare every mechanism that fits a log's valuation.

    The last row is a yardstick: the best single rate, picked knowing every cost.
    """
    outputs.check(source)
    for name in mechanism or ():
        MECHANISMS[name]
    log = source.read()
    market = log.market
    openings = _openings(market, pricing, mechanism or _fitting(market, pricing))
    runs = runs or max(_FEWEST_RUNS, min(_USUAL_RUNS, _ARRIVALS_A_MECHANISM // len(market.agents)))

    with terminal.progress("Searching for the best fixed rate", SEARCH_ROUNDS) as advance:
        yardstick = best_fixed_rate(market, openings[0], runs, shuffle=run.shuffle, advance=advance)
    trials = repeat_all(market, [*openings, yardstick], runs, run, traced=bool(outputs.report))
    trials[-1] = replace(trials[-1], hindsight=True)
    opt = find_bounds(market, yardstick, run)
    study = Study(source.title, market, trials, opt, run.shuffle, log.warnings)
    show_results([study], json=outputs.json, report=outputs.report)


def _fitting(market: Market, pricing: PricingFlags) -> list[str]:
    """The mechanisms that suit the valuation. Fixed-rate is among them only if it has a rate."""
    monotone = VALUATIONS[market.valuation].monotone

    def fits(name: str) -> bool:
        if name == "fixed-rate":
            return pricing.rate is not None
        guarantee = guarantee_of(name, monotone=monotone)
        return monotone or guarantee is None or not guarantee.monotone_only

    return list(filter(fits, MECHANISMS.names()))


def _openings(market: Market, pricing: PricingFlags, names: list[str]) -> list[Open]:
    """An `open` for each mechanism. Of the built-in ones, one takes --rate and one --hedge."""
    terms = {name: dict(pricing.terms, mechanism=name) for name in names}
    for term, owner in (("rate", "fixed-rate"), ("hedge", "paced")):
        others = [name for name in terms if name != owner and name in MECHANISMS.built_in]
        if pricing.terms[term] and len(others) == len(terms):
            raise InputError(f"--{term} applies to {owner}, which is not being compared")
        for name in others:
            del terms[name][term]
    openings = [market.opening(**fields) for fields in terms.values()]
    for opening in openings:
        warn_outside_class(opening)
    return openings
