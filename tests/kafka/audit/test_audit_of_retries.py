"""A log whose worker called a retry with its covers in another order a conflict."""

from stream.events.codec import encode
from stream.kafka.audit.outputs import audit
from stream.kafka.clients.commit import Committer
from stream.kafka.topics import prepare_topics
from tests.driver import Driver, event


async def test_a_reject_of_covers_in_another_order_still_passes(settings):
    await prepare_topics(settings)
    opening = event("open", budget=5, agents=2, mechanism="fixed-rate", rate=2)
    first, retry = (event("arrival", agent="a", covers=list(order)) for order in ("yx", "xy"))
    offer, reject = Driver().send(opening, first, event("arrival", agent="a", value=2))
    records = {
        "input": [(b"spring", b"\n".join([opening, first, retry]))],
        "offers": [(b"spring", encode(offer))],
        "rejects": [(b"spring", encode(reject))],
    }
    async with Committer(settings, "worker", 0) as worker:
        await worker.commit(records)
    assert (await audit(settings)).outputs == 2
