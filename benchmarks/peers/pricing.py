"""The peers' job: ReD on an additive market with sealed reserves, on a state that is plain JSON.

It runs the product's own `Red` class. It validates nothing and remembers no agent, so each peer
does less work for an event than the worker does.
"""

from dataclasses import dataclass
from decimal import Decimal

from stream.mechanisms import Pass, Terms
from stream.mechanisms.red import Descent, Red
from stream.money import format_money, parse_money, round_up, to_decimal


@dataclass
class Arrived:
    position: int
    value: float

    def alone(self) -> float:
        return self.value

    def marginal(self, track: int = 1) -> float:
        return self.value

    def at_stake(self) -> float:
        return 0.0


def step(state: dict | None, event: dict) -> tuple[dict, list[tuple[str, dict]]]:
    """The new state, and the topic and event of each output."""
    if event["type"] == "open":
        counts = {"position": 0, "offers": 0, "paid": 0, "descent": {}}
        return {"budget": parse_money(event["budget"]), "agents": event["agents"], **counts}, []
    red = Red(Terms(state["budget"], state["agents"]))
    red.state = Descent(**state["descent"])
    position = state["position"] = state["position"] + 1
    about = {"auction": event["auction"], "agent": event["agent"], "position": position}
    decision = {"type": "decision", "seq": position, **about, "outcome": "skipped"}
    outputs = [("decisions", decision)]
    quote = red.quote(Arrived(position, event.get("value", 1.0)))
    if isinstance(quote, Pass):
        decision.update(outcome=quote.outcome, reason=quote.reason)
    elif quote.price <= state["budget"] - state["paid"]:
        hired = quote.price >= round_up(Decimal(event["reserve"]))
        red.settle(position, quote, hired)
        state["paid"] += quote.price * hired
        state["offers"] += 1
        price = str(to_decimal(quote.price))
        outputs.append(
            ("offers", {"type": "offer", "seq": state["offers"], **about, "price": price})
        )
        decision.update(outcome="hired" if hired else "declined", price=price)
    state["descent"] = vars(red.state)
    if position == state["agents"]:
        outputs.append(("decisions", {"type": "result", "spent": format_money(state["paid"])}))
    return state, outputs
