"""Counts S1AP or NGAP PDUs and their bytes, by the procedure that they belong to."""

import math
from collections.abc import Mapping
from typing import Any

INTERFACES = {"4g": "s1ap", "5g": "ngap"}
PROCEDURES = ("attach", "update", "service", "detach", "paging", "other")
# A UE's first attach is kept apart, as no cost includes it. The JSON shows it under `attach`.
FIRST_ATTACH = "first attach"


class Account:
    """The sums of one procedure. Whoever holds a connection adds each PDU to its account."""

    __slots__ = ("count", "messages", "bytes")

    def __init__(self) -> None:
        self.count = self.messages = self.bytes = 0

    def add(self, size: int, copies: int = 1) -> None:
        self.messages += copies
        self.bytes += size * copies


class Signalling:
    """What starts before `counted_from` is in the total alone. Counters add up in any order."""

    def __init__(self, interface: str, counted_from: float = -math.inf) -> None:
        self.interface, self.counted_from = interface, counted_from
        self._counted = {name: Account() for name in (*PROCEDURES, FIRST_ATTACH)}
        self._early = {name: Account() for name in self._counted}

    def begin(self, now: float, procedure: str, count: int = 1) -> Account:
        """A connection opens. All its PDUs go to the account returned, the first included."""
        account = (self._counted if now >= self.counted_from else self._early)[procedure]
        account.count += count
        return account

    def single(self, now: float, procedure: str, size: int, copies: int = 1) -> None:
        """A PDU of no connection, which is one `paging` or one `other`."""
        self.begin(now, procedure, copies).add(size, copies)

    def add(self, other: "Signalling") -> None:
        for ours, theirs in ((self._counted, other._counted), (self._early, other._early)):
            for name, account in theirs.items():
                ours[name].count += account.count
                ours[name].messages += account.messages
                ours[name].bytes += account.bytes

    def sums(self) -> dict[str, tuple[int, int, int]]:
        """What is counted, as plain data for `add_sums`."""
        return {name: (a.count, a.messages, a.bytes) for name, a in self._counted.items()}

    def add_sums(self, sums: Mapping[str, tuple[int, int, int]]) -> None:
        for name, account in self._counted.items():
            count, messages, size = sums.get(name, (0, 0, 0))
            account.count += count
            account.messages += messages
            account.bytes += size

    def cost(self, unit: str) -> int:
        """The `messages` or `bytes` of all but `other` and each UE's first attach."""
        return sum(getattr(self._counted[name], unit) for name in PROCEDURES if name != "other")

    def as_json(self, total: bool = False) -> dict[str, Any]:
        """The result's `signalling`, or with `total` its `signalling_total`."""
        procedures = {name: dict.fromkeys(Account.__slots__, 0) for name in PROCEDURES}
        for accounts in (self._counted, self._early) if total else (self._counted,):
            for name, account in accounts.items():
                sums = procedures["attach" if name == FIRST_ATTACH else name]
                for key in sums:
                    sums[key] += getattr(account, key)
        return {
            "interface": self.interface,
            "messages": sum(sums["messages"] for sums in procedures.values()),
            "bytes": sum(sums["bytes"] for sums in procedures.values()),
            "procedures": procedures,
        }
