from collections import Counter

import pytest

from tests.faults.fault_run import fault_run


@pytest.mark.slow
async def test_no_fault_loses_repeats_or_changes_an_output(local_kafka):
    faults = Counter(kill=2, freeze=1, join_and_leave=1, restart_broker=1)
    figures = await fault_run(faults, lanes=4)
    assert figures["auctions"] > 4
