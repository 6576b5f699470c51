"""Blocking SCTP associations to a core, so that a case can be a plain sequence of calls."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from protocol.sctp import link
from protocol.sctp.address import Endpoint
from protocol.sctp.association import Association
from tools.conformance.outcomes import TargetError
from tools.runner.broker import quiet_loop
from ue_agent.remote.datagrams import send_datagram


class Backhaul(Protocol):
    """Carries each site's PDUs to the core and back."""

    def now(self) -> float:
        """Seconds since 1970."""

    def send(self, site: int, pdu: bytes, for_ue: bool) -> None: ...

    def receive(self, until: float) -> tuple[int, bytes] | None:
        """The next site and PDU, or None at that time. Raises TargetError."""

    def call(self, imsi: int, address: bytes) -> bool:
        """Give the core data for a UE. Returns whether that could be sent."""


class _Sctp:
    def __init__(self, loop: asyncio.AbstractEventLoop, endpoint: Endpoint) -> None:
        self._loop, self._endpoint = loop, endpoint
        self._epoch = time.time() - time.monotonic()
        self.associations: dict[int, Association] = {}
        self._arrived: asyncio.Queue[tuple[int, bytes] | None] = asyncio.Queue()

    def now(self) -> float:
        return self._epoch + time.monotonic()

    def send(self, site: int, pdu: bytes, for_ue: bool) -> None:
        self._loop.run_until_complete(self._send(site, pdu, for_ue))

    def receive(self, until: float) -> tuple[int, bytes] | None:
        return self._loop.run_until_complete(self._receive(until - self.now()))

    def call(self, imsi: int, address: bytes) -> bool:
        return send_datagram(address)

    async def _send(self, site: int, pdu: bytes, for_ue: bool) -> None:
        if site not in self.associations:
            made = self.associations[site] = await link.connect(self._endpoint)
            made.on_message = lambda data: self._arrived.put_nowait((site, data))
            made.on_lost = partial(self._arrived.put_nowait, None)
        self.associations[site].send(pdu, for_ue)

    async def _receive(self, seconds: float) -> tuple[int, bytes] | None:
        try:
            async with asyncio.timeout(max(seconds, 0)):
                found = await self._arrived.get()
        except TimeoutError:
            return None
        if found is None:
            raise TargetError(
                f"the core at {self._endpoint.url} ended an association; see whether it still runs"
            )
        return found


@contextmanager
def sctp_backhaul(endpoint: Endpoint) -> Iterator[Backhaul]:
    """A site's association is made when it first sends."""
    with asyncio.Runner(loop_factory=quiet_loop) as runner:
        backhaul = _Sctp(runner.get_loop(), endpoint)
        try:
            yield backhaul
        finally:
            for association in backhaul.associations.values():
                runner.run(association.close())
