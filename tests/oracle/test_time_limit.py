import pytest

from stream.agents import Agent
from stream.cli.running.in_process import find_optimum
from stream.market import Market
from stream.oracle import routes, solve

AGENTS = 100_000


@pytest.fixture(scope="module")
def market():
    return Market("additive", [Agent(str(n)) for n in range(AGENTS)], [1] * AGENTS)


@pytest.mark.filterwarnings("error")
def test_a_limit_that_cannot_be_kept_is_announced_before_the_market_is_read(market, monkeypatch):
    sizes, build = [], routes.build_model
    monkeypatch.setattr(routes, "build_model", lambda m, a: sizes.append(len(a)) or build(m, a))
    with pytest.raises(RuntimeWarning, match=r"cannot be kept: .* for 100,000 agents"):
        solve(market, 500, time_limit=1e-6)
    assert max(sizes) == AGENTS / 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limit", [0, 600])
def test_a_limit_of_nothing_and_an_ample_one_draw_no_warning(market, limit):
    assert solve(market, 500, time_limit=limit).lower == 500


def test_a_command_warns_in_one_line_and_still_answers(market, capsys):
    assert find_optimum(market, 500, 1e-6).lower == 500
    assert capsys.readouterr().err.startswith("warning: the time limit of 1e-06 s cannot be kept")
