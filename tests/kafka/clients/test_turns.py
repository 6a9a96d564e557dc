"""`give_way`, on a clock that moves only when another task works."""

import asyncio

import pytest

from stream.kafka.clients import turns


@pytest.mark.parametrize(("steps", "taken"), [(0, 0), (5, 5), (1000, 16)])
async def test_a_break_lasts_while_others_have_work_but_not_for_ever(monkeypatch, steps, taken):
    done = []
    monkeypatch.setattr(turns, "perf_counter", lambda: len(done) / 1000)

    async def other():
        for step in range(steps):
            done.append(step)
            await asyncio.sleep(0)

    task = asyncio.create_task(other())
    await turns.give_way()
    assert len(done) == taken
    await task


async def test_long_computations_take_turns_and_do_not_wait_for_each_other(monkeypatch):
    done, looks = [], []
    monkeypatch.setattr(turns, "perf_counter", lambda: looks.append(1) or len(done) / 1000)

    async def compute(name):
        for _ in range(10):
            await turns.give_way()
            done.append(name)

    await asyncio.gather(*map(compute, "abc"))
    assert (done, len(looks)) == (list("abc") * 10, 2 * 30)
