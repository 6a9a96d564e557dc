"""Checks published payments against the budget, sharing no code with the auction or its ledger."""

import json
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from stream.errors import DescentError


class AuditError(DescentError):
    """The topics do not agree with each other."""


@dataclass
class Account:
    budget: Fraction
    amendment: int = 0
    paid: Fraction = Fraction(0)
    offered: dict[str, str] = field(default_factory=dict)


class Payments:
    """Each auction's account. It takes accepted terms, and each offer before its decision."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}

    def take_terms(self, line: bytes) -> None:
        event = json.loads(line)
        budget = Fraction(Decimal(str(event.get("budget") or 0)))
        account = self.accounts.setdefault(event["auction"], Account(budget))
        if event.get("number", 0) > account.amendment:
            account.amendment, account.budget = event["number"], budget or account.budget

    def take(self, value: bytes) -> None:
        event = json.loads(value)
        if event["type"] == "reject":
            return
        name, account = event["auction"], self.accounts[event["auction"]]
        if event["type"] == "offer":
            account.offered[event["agent"]] = event["price"]
        elif event["type"] == "result":
            if Fraction(event["spent"]) != account.paid:
                raise AuditError(f"auction {name!r}: its hires do not add up to {event['spent']}")
        elif account.offered.pop(event["agent"], None) != event["price"]:
            raise AuditError(f"auction {name!r}: {event['agent']!r} was not offered that price")
        elif event["outcome"] == "hired":
            account.paid += Fraction(event["price"])
            if account.paid > account.budget:
                raise AuditError(f"auction {name!r}: hiring {event['agent']!r} broke the budget")
