"""An auditor is only worth having if it fails. Here a forger plays the worker."""

from dataclasses import replace
from decimal import Decimal

import pytest

from stream.events.codec import encode
from stream.kafka.audit import audit
from stream.kafka.payments import AuditError, Payments
from stream.kafka.topics import prepare_topics
from stream.kafka.transaction import Committer
from tests.houses import Driver, event
from tests.services import descent

LOG = [
    event("open", budget=5, agents=2, mechanism="fixed-rate", rate=2),
    event("arrival", agent="a", reserve=0),
    event("arrival", agent="b", reserve=9),
]


async def publish(settings, forge):
    await prepare_topics(settings)
    driver = Driver()
    outputs = driver.send(*LOG)
    offers = [output for output in outputs if output.type == "offer"]
    decisions = forge([output for output in outputs if output.type != "offer"])
    records = {
        "input": [(b"spring", b"\n".join(LOG))],
        "offers": [(b"spring", encode(offer)) for offer in offers],
        "decisions": [(b"spring", encode(decision)) for decision in decisions],
        "checkpoints": driver.stored,
    }
    async with Committer(settings, "worker", 0) as forger:
        await forger.commit(records)


async def test_honest_outputs_pass(settings):
    await publish(settings, list)
    audited = await audit(settings)
    assert (audited.auctions, audited.outputs, audited.pending) == (1, 5, 0)


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda d: [replace(d[0], price=Decimal(3)), *d[1:]], "has price '3'"),
        (lambda d: [d[0], *d], "has seq 1"),
        (lambda d: d[1:], "has seq 2"),
        (lambda d: d[:-1], "lacks"),
        (lambda d: [*d, d[0]], "follows from no input"),
    ],
    ids=["changed", "repeated", "lost", "cut short", "invented"],
)
async def test_a_forged_output_is_found(settings, forge, cause):
    await publish(settings, forge)
    with pytest.raises(AuditError, match=cause):
        await audit(settings)


async def test_the_command_exits_1_at_a_difference(settings):
    await publish(settings, lambda decisions: [])
    assert "decisions lacks" in descent(settings, "audit", expect=1).stderr


def test_payments_are_checked_without_the_ledger():
    payments = Payments()
    payments.open(b'{"auction": "spring", "budget": 0.29999999999999999}')  # How C prints 0.3.
    for agent in "abc":
        payments.take(event("offer", agent=agent, price="0.1"))
        payments.take(event("decision", agent=agent, price="0.1", outcome="hired"))
    payments.take(event("offer", agent="d", price="0.000001"))
    with pytest.raises(AuditError, match="broke the budget"):
        payments.take(event("decision", agent="d", price="0.000001", outcome="hired"))
    with pytest.raises(AuditError, match="not offered"):
        payments.take(event("decision", agent="e", price="0", outcome="hired"))
    with pytest.raises(AuditError, match="do not add up"):
        payments.take(event("result", spent="0.2"))
