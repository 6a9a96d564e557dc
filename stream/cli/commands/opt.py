"""`descent opt`: the offline optimum."""

from stream.cli.options.flags import flag_groups
from stream.cli.options.log import LogFlags
from stream.cli.options.run import Json, TimeLimit
from stream.cli.options.terms import Budget, read_budget
from stream.cli.output import terminal
from stream.cli.running.in_process import find_optimum
from stream.events.costs import Bounds
from stream.money import format_money, to_decimal
from stream.plurals import counted
from stream.report.figures import amount, number
from stream.report.tables import listing
from stream.report.wording import describe_market, describe_opt


@flag_groups
def opt(
    *, budget: Budget, time_limit: TimeLimit = None, json: Json = False, source: LogFlags
) -> None:
    """Find OPT: the most value within the budget, paying each agent its cost.

    OPT is exact, or else given between two bounds. --json also lists the agents chosen.
    """
    money = read_budget(budget)
    market = source.read().market
    optimum = find_optimum(market, money, time_limit)
    bounds = Bounds(lower=optimum.lower, upper=optimum.upper, exact=optimum.exact)
    chosen = list(optimum.chosen)
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    cost = sum(costs[agent] for agent in chosen)
    if json:
        terminal.show_json({**bounds.model_dump(), "chosen": chosen, "cost": format_money(cost)})
    else:
        facts = {
            "Market": f"{source.title}: {describe_market(market, to_decimal(money))}",
            "OPT": describe_opt(bounds),
            "Best set": f"{counted(len(chosen), 'agent')}, worth {number(bounds.lower, 7)}, "
            f"at a cost of {amount(to_decimal(cost))}",
        }
        terminal.show(listing(facts, terminal.width()))
    if not bounds.exact:
        terminal.note(
            "the best set is not proven optimal; a longer --time-limit may narrow the gap"
        )
