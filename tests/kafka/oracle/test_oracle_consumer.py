import asyncio
from dataclasses import replace

import pytest

from producers.client import Client
from producers.generate import generate
from producers.replay import publish_costs, read_reports, replay, wait_for_report
from producers.wire import cost_line
from stream.agents import Agent
from stream.events import MarketHeader
from stream.events.codec import encode
from stream.kafka.clients.reader import read_all
from stream.market import Market

# At a rate of 1 and a budget of 10: a is hired for 6, b is over what is left, and c declines 4.
# OPT takes a and b at cost, for a value of 11.
MARKET = Market(
    "additive",
    [Agent("a", 6), Agent("b", 5), Agent("c", 4)],
    [5_000_000, 5_000_000, 6_000_000],
)


async def run(client, auction):
    opening = MARKET.opening(10, auction, mechanism="fixed-rate", rate=1)
    await replay(client, MARKET, opening, shuffle=False, sealed=True)
    return opening


async def report_on(client, auction):
    return await asyncio.wait_for(wait_for_report(client, auction), 90)


async def test_the_report_has_its_own_value_and_the_ratio(pipeline):
    async with Client(pipeline) as client:
        await publish_costs(client, MARKET, MARKET.opening(10, "judged"))
        await run(client, "judged")
        report = await report_on(client, "judged")
    assert (report.value, report.spent, report.problems) == (6, 6, [])
    assert (report.opt.lower, report.opt.upper, report.opt.exact) == (11, 11, True)
    assert report.ratio.low == pytest.approx(11 / 6)


async def test_missing_and_mismatched_costs_are_reported(pipeline):
    async with Client(pipeline) as client:
        header = MarketHeader(auction="short", budget=10, agents=3)
        await client.send_lines(
            "costs", "short", [encode(header), cost_line("short", Agent("a", 6), 0)]
        )
        dearer = replace(MARKET, costs=[7_000_000, *MARKET.costs[1:]])
        await publish_costs(client, dearer, MARKET.opening(10, "wrong"))
        for auction in ("short", "wrong", "none"):
            await run(client, auction)
        short, wrong, none = [await report_on(client, a) for a in ("short", "wrong", "none")]
    assert short.opt is None
    assert "1 of 3 costs" in short.problems[0]
    assert wrong.problems == ["mismatched costs: agents hired below their cost: 1, first 'a'"]
    assert none.problems == ["missing costs: none were published"]


@pytest.mark.slow
async def test_a_restart_picks_up_unfinished_auctions_and_repeats_no_report(settings, start):
    worker, oracle = start("worker", settings), start("oracle", settings)
    worker.wait_for("worker ready")
    async with Client(settings) as client:
        for auction in ("unfinished", "done"):
            await publish_costs(client, MARKET, MARKET.opening(10, auction))
        await run(client, "done")
        await report_on(client, "done")
        oracle.process.kill()
        await run(client, "unfinished")
        oracle = start("oracle", settings)
        assert (await report_on(client, "unfinished")).opt.lower == 11

        # A solve that outlasts the session costs no membership.
        hard = generate("cut", 1500)
        opening = hard.market.opening(hard.budget, "hard")
        await publish_costs(client, hard.market, opening, time_limit=2 * settings.session_seconds)
        await replay(client, hard.market, opening, sealed=True)
        assert (await report_on(client, "hard")).problems == []
    assert len(oracle.entries("oracle ready")) == 1
    keys = [record.key async for record in read_all(settings, "reports", 0)]
    assert keys == [b"done", b"unfinished", b"hard"]


@pytest.mark.slow
async def test_late_costs_give_exactly_one_more_report_across_restarts(settings, start):
    worker, oracle = start("worker", settings), start("oracle", settings, "--patience", "0")
    worker.wait_for("worker ready")
    async with Client(settings) as client:
        # It never finishes, so every restart reads all the later costs again.
        await publish_costs(client, MARKET, MARKET.opening(10, "unfinished"))
        opening = await run(client, "late")
        assert (await report_on(client, "late")).opt is None
        wrong_size = MarketHeader(auction="late", budget=10, agents=9)
        partial = [encode(wrong_size), cost_line("late", Agent("a", 6), 0)]
        await client.send_lines("costs", "late", partial)
        await asyncio.to_thread(oracle.wait_for, "still no OPT")

        for marker in ("first", "second"):
            oracle.process.kill()
            await publish_costs(client, MARKET, opening)
            oracle = start("oracle", settings, "--patience", "0")
            await asyncio.wait_for(wait_for_report(client, "late", with_opt=True), 90)
            await run(client, marker)
            await report_on(client, marker)
        first, second = await read_reports(client, "late")
    assert (first.seq, second.seq, second.opt.lower, second.problems) == (1, 2, 11, [])
