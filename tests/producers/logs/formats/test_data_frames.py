"""Markets that pandas wrote, as CSV and as Parquet."""

import io
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream.agents import Agent
from stream.market import Market

NAMES = st.sampled_from(
    ["oak", "red elm", "it's", '6" pipe', "a,b", "a|b", "09:30", "é", "NA", "7"]
)
AMOUNTS = st.floats(0, 1e6)
FIELDS = {
    "additive": ("value", AMOUNTS),
    "coverage": ("covers", st.lists(NAMES, unique=True).map(tuple)),
    "features": ("features", st.dictionaries(NAMES, AMOUNTS, min_size=1)),
}
TIMES = st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC))


@st.composite
def markets(draw):
    valuation = draw(st.sampled_from(list(FIELDS)))
    field, contents = FIELDS[valuation]
    rows = draw(
        st.lists(st.tuples(contents, st.integers(0, 10**12), TIMES), min_size=1, max_size=6)
    )
    agents = [Agent(f"{number:03}", **{field: row[0]}) for number, row in enumerate(rows)]
    return Market(valuation, agents, [row[1] for row in rows], times=[row[2] for row in rows])


def frame_of(market, container):
    field = FIELDS[market.valuation][0]
    cells = [getattr(agent, field) for agent in market.agents]
    return pd.DataFrame(
        {
            "id": [agent.id for agent in market.agents],
            "price": [cost / 1e6 for cost in market.costs],
            field: list(map(container, cells)) if field == "covers" else cells,
            "timestamp": market.times,
        }
    )


@settings(
    max_examples=60,
    phases=["generate"],
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(markets(), st.sampled_from([list, tuple, lambda x: np.array(x, object)]), st.booleans())
def test_a_market_that_pandas_wrote_reads_back(read, market, container, index):
    frame = frame_of(market, container)
    assert read(frame.to_csv(index=index), times=True).market == market
    parquet = frame.to_parquet(index=index)
    assert read(parquet, times=True).market == market
    assert read(pd.read_parquet(io.BytesIO(parquet)).to_csv(), times=True).market == market


def test_parquet_keeps_its_numbers_exact(read):
    frame = pd.DataFrame(
        {
            "id": [2**60 + 1, 2],
            "cost": [Decimal("999999999999.000001"), None],
            "value": np.array([0.1, np.nan], np.float32),
        }
    )
    market = read(frame.to_parquet()).market
    assert (market.agents, market.costs) == ([Agent(str(2**60 + 1), 0.1)], [10**18 - 999_999])


def test_side_files_may_be_parquet(read):
    edges = pd.DataFrame({"source": [1], "target": [2]}).to_parquet()
    assert read(None, edges=edges).market == read(None, edges="1 2\n").market


@pytest.mark.parametrize("kept", [10, -10])
def test_a_damaged_parquet_file_is_refused(refusal, kept):
    assert "damaged or cut short" in refusal(pd.DataFrame({"cost": [1]}).to_parquet()[:kept])
