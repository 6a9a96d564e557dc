import re
from dataclasses import replace
from decimal import Decimal
from html.parser import HTMLParser

import pytest

from stream.events import Decision
from stream.money import UNIT
from stream.report import Trace, charts
from stream.report.axes import linear, logarithmic
from stream.report.page import render


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.texts.append(text.strip())


def test_the_page_fetches_nothing_and_a_users_text_stays_text(study_of):
    text = "</title><script>alert(1)</script><img src=x>&amp;{{ 7 * 7 }}"
    html = render([study_of("red", title=text, remarks=[text], outcome={"note": text})])
    page = Page(html)
    assert page.texts.count(text) == 3
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert not re.search(r"url\(|@import|https?:", html)


def test_the_page_shows_each_market_and_each_run(study_of):
    rated = study_of("fixed-rate", terms={"rate": 1}, opt=(100, 104), title="rated")
    page = Page(render([rated, study_of("red", "dynkin", title="other")]))
    assert (page.tags.count("h1"), page.tags.count("figure")) == (2, 12)
    assert {"100 hired", "300 skipped", "budget 100", "OPT 100 to 104"} <= set(page.texts)


def test_the_threshold_halves_down_a_descent(study_of):
    # Nobody accepts, so blocks of 50, 100 and 200 follow the 350 observed agents.
    trace = study_of("red", agents=700, budget=1).trials[0].trace
    starts = {threshold: position for position, threshold in reversed(trace.thresholds())}
    assert starts == {700: 351, 350: 401, 175: 501}


def test_many_descents_are_counted_and_shown_close_up(study_of):
    # Prices start at 1/2: a block of 50 refuses, and 49 of the next accept. That is 99 agents a
    # descent, so the 10,000 who get offers start 101 descents with room for a first block.
    study = study_of("red", agents=20_000, budget=10_000)
    threshold = charts.course(study, study.trials[0])[0]
    assert "100 resets" in threshold.caption
    assert study.trials[0].trace.first_moves[:3] == [
        (10_001, 20_000),
        (10_051, 10_000),
        (10_100, 20_000),
    ]
    assert 10_001 == threshold.across.low < threshold.across.high < 14_000


def test_spend_ends_on_the_budget_line_when_all_is_spent(study_of):
    study = study_of("fixed-rate", terms={"rate": 1}, opt=(200, 200))
    _, _, spend, value = charts.course(study, study.trials[0])
    assert spend.line.endswith(f"V{spend.limit.top:g}H{charts.RIGHT}")
    last_level = float(re.findall(r"V([\d.]+)", value.line)[-1])
    assert last_level == pytest.approx((charts.BOTTOM + value.limit.top) / 2, abs=0.1)
    assert charts.bars(study) == [(50, None, (100, 100))]


def test_a_million_agents_make_a_small_page_that_keeps_every_extreme(study_of):
    agents, trace = 1_000_000, Trace(1_000_000)
    hired = Decision("x", 0, "a", 0, "hired", price=Decimal("0.5"), gain=2.0)
    declined = Decision("x", 0, "a", 0, "declined")
    for position in range(1, agents + 1):
        decision = declined if position % 10 else hired
        decision.position = position
        decision.threshold = 1e9 if position == 654_321 else 1.0 + position * 7919 % 1009
        trace.add(decision)
    assert trace.outcomes() == {"hired": 100_000, "declined": 900_000}
    assert (trace.stretches[-1].spent, trace.stretches[-1].value) == (50_000 * UNIT, 200_000)
    assert (654_321, 1e9) in trace.thresholds()

    study = study_of("red", budget=50_000)
    opening = study.trials[0].opening.model_copy(update={"agents": agents})
    trial = replace(study.trials[0], opening=opening, trace=trace)
    assert len(render([replace(study, trials=[trial])]).encode()) < 60_000


@pytest.mark.parametrize("figure", [1e-30, 0.003, 1, 7, 999, 1e6, 3e22])
def test_an_axis_holds_its_figure_at_any_scale(figure):
    for axis in (linear(figure), logarithmic(figure, figure), logarithmic(figure / 1e12, figure)):
        assert 0 < axis.place(figure) <= 1
        assert 1 <= len(axis.ticks) <= 8
        assert all(0 <= axis.place(tick) <= 1 + 1e-9 for tick in axis.ticks)
