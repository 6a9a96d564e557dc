"""Runs one auction many times, each with a fresh order and fresh draws."""

from collections.abc import Callable, Sequence
from functools import partial

from stream import draws
from stream.errors import InputError
from stream.events import Open, Result
from stream.experiments.cores import cores_for, spread
from stream.market import Market
from stream.simulation import Order, Sellers, simulate
from stream.simulation.sellers import PROMPT, choose_order


def run_seeds(seed: int, runs: int) -> list[int]:
    """The seed itself, then seeds drawn from it, so that neighbouring seeds share no run."""
    if runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}")
    return [seed, *(int(draws.uniform(seed, "run", run) * 2**53) for run in range(1, runs))]


def repeat(
    market: Market,
    opening: Open,
    runs: int,
    *,
    shuffle: bool = True,
    order: Order | None = None,
    sellers: Sellers = PROMPT,
    waits: list[float] | None = None,
    cores: int | None = None,
    advance: Callable[[], object] | None = None,
) -> list[Result]:
    """A result for each run. The first uses `opening.seed` as it is.

    The results do not depend on `cores`, which by default is all that the work repays.
    `advance` is called after each run. Unless the sellers answer at once, `waits` is given every
    offer's seconds from arrival to offer, for `summarise`.
    """
    return repeat_each(
        market,
        [opening],
        runs,
        order=choose_order(order, shuffle=shuffle),
        sellers=sellers,
        waits=None if waits is None else [waits],
        cores=cores,
        advance=advance,
    )[0]


def repeat_each(
    market: Market,
    openings: Sequence[Open],
    runs: int,
    *,
    shuffle: bool = True,
    order: Order | None = None,
    sellers: Sellers = PROMPT,
    waits: Sequence[list[float]] | None = None,
    cores: int | None = None,
    advance: Callable[[], object] | None = None,
) -> list[list[Result]]:
    """`repeat` for several openings, with a list in `waits` for each.

    Those with the same seed meet the same orders.
    """
    tasks = [(opening, seed) for opening in openings for seed in run_seeds(opening.seed, runs)]
    cores = cores or cores_for(len(tasks), len(tasks) * len(market.agents))
    results: list[Result] = []
    with spread(partial(_run, market, choose_order(order, shuffle=shuffle), sellers), cores) as run:
        for result, waited in run(tasks):
            if waits is not None:
                waits[len(results) // runs].extend(waited)
            results.append(result)
            if advance:
                advance()
    return [results[start : start + runs] for start in range(0, len(results), runs)]


def _run(
    market: Market, order: Order, sellers: Sellers, task: tuple[Open, int]
) -> tuple[Result, list[float]]:
    opening, seed = task
    waits: list[float] = []
    opening = opening.model_copy(update={"seed": seed})
    result = simulate(market, opening, order=order, sellers=sellers, waits=waits)
    return result, [] if sellers.sealed else waits
