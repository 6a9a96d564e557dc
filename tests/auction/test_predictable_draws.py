import pytest

from producers.wire import arrival_line
from stream.auction.notes import PREDICTABLE
from stream.mechanisms import MECHANISMS
from stream.simulation import simulate
from tests.driver import Driver, event
from tests.markets import opening_for, random_market

MARKET = random_market("additive", 120, seed=1)


@pytest.mark.parametrize("mechanism", MECHANISMS.built_in)
@pytest.mark.parametrize("seed", [{}, {"seed": 0}, {"seed": 7}], ids=["absent", "0", "7"])
def test_a_randomised_mechanism_with_the_default_seed_says_so(mechanism, seed):
    opening = opening_for(MARKET, mechanism, seed.get("seed", 0), auction="spring")
    terms = opening.model_dump(mode="json", include={"budget", "agents", "mechanism", "rate"})
    driver = Driver()
    driver.send(event("open", **terms, **seed))
    driver.restart()
    pairs = zip(MARKET.agents, MARKET.costs, strict=True)
    result = driver.send(*(arrival_line("spring", *pair) for pair in pairs))[-1]

    predictable = opening.seed == 0 and mechanism not in ("red", "fixed-rate")
    assert (PREDICTABLE in (result.note or "")) == predictable
    assert result == simulate(MARKET, opening, shuffle=False)
