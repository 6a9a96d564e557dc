"""`covers` is a set, so its order does not tell a conflict from a retry."""

from zlib import crc32

import pytest

from tests.driver import Driver, event

OPEN = event("open", budget=9, agents=9, valuation="coverage", mechanism="fixed-rate", rate=1)


def arrival(covers):
    return event("arrival", agent="a", covers=list(covers))


@pytest.fixture
def driver():
    driver = Driver()
    driver.send(OPEN, arrival("zxy"))
    return driver


def test_a_retry_in_another_order_is_a_repeat(driver):
    driver.restart()
    assert driver.send(arrival("xyz"), arrival("yzx"), arrival("zxy"), arrival("zzyx")) == []
    (reject,) = driver.send(arrival("zx"))
    assert "conflicting repeat" in reject.cause


def test_a_fingerprint_stored_in_the_order_sent_still_matches_its_retry(driver):
    as_sent = crc32(b'["a",1.0,["z","x","y"],{},{},{},null,null,null,null,{},null]')
    driver.auctions.running["spring"].seen._unsaved["a"] = as_sent << 2
    driver.auctions._unsaved.update(driver.auctions.running)
    driver.commit()
    driver.restart()
    assert len(driver.send(arrival("xyz"))) == 1  # The stored one is in force.
    assert driver.send(arrival("zxy")) == []


def test_an_audit_derives_the_reject_that_such_a_retry_once_got(driver):
    driver.auctions.published_rejects = dict.fromkeys([(1, 2), (1, 3)], "a conflicting repeat")
    reject, offer = driver.send(
        arrival("xyz"), arrival("yzx"), event("arrival", agent="b", covers=["p", "q"])
    )
    assert (reject.type, reject.seq, reject.offset, reject.line) == ("reject", 1, 1, 2)
    assert offer.agent == "b"
