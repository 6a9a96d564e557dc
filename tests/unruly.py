"""Sellers who repeat themselves, answer late or never, and send rubbish."""

from producers.client import opening_events
from producers.wire import arrival_line
from stream.events.codec import encode
from stream.money import parse_money
from tests.driver import Driver, event, of_type


def unruly_log(market, opening, rng):
    """The records that unruly sellers write, and the outputs of a worker that never fails."""
    auction = opening.auction
    steady, log, offers = Driver(), [], []
    costs = {agent.id: cost for agent, cost in zip(market.agents, market.costs, strict=True)}
    waiting = [
        arrival_line(auction, a, costs[a.id] if rng.random() < 0.2 else None) for a in market.agents
    ]
    overdue = []

    def send(*lines):
        log.append(b"\n".join(lines))
        steady.apply(auction.encode(), log[-1])
        outputs = steady.auctions.take_outputs()
        steady.outputs += outputs
        offers.extend(offer for offer in of_type(outputs, "offer") if offer.expiry)

    for setup in opening_events(opening, market.demand):
        send(encode(setup))
    while waiting or offers or overdue:
        roll = rng.random()
        if roll < 0.1:
            send(rng.choice(log))
        elif roll < 0.12:
            send(
                b"{broken",
                event("response", auction, agent=rng.choice(list(costs)) + "?", accept=True),
            )
        elif roll < 0.2 and overdue:
            send(overdue.pop())
        elif roll < 0.6 and waiting:
            count = rng.randint(1, 5)
            send(*waiting[:count])
            del waiting[:count]
        elif offers:
            offer = offers.pop(rng.randrange(len(offers)))
            accept = parse_money(offer.price) >= costs[offer.agent]
            answer = event("response", auction, agent=offer.agent, accept=accept)
            silent = rng.random() < 0.2
            send(event("expire", auction, agent=offer.agent) if silent else answer)
            overdue += [answer] * (silent and rng.random() < 0.5)
    return log, steady.outputs
