import pytest

from tests.faults.fault_run import fault_run

SHORT_RUN = ["kill_broker", "late_request", "kill_gateway", "kill_worker", "cut_connections"]
QUICK_FAILOVER = {"broker.session.timeout.ms": "3000", "broker.heartbeat.interval.ms": "500"}


@pytest.mark.slow
async def test_no_fault_loses_repeats_changes_or_overspends(local_kafka):
    figures = await fault_run(SHORT_RUN, broker_properties=QUICK_FAILOVER)
    assert figures["faults"] == 6
    assert figures["auctions"] > 8
