"""An association for each base station: made, set up, and made again when it is lost."""

import asyncio
import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

from protocol import records as r
from protocol.errors import IdlemodeError, InputError
from protocol.link.logs import log, warn
from protocol.messages import HOME_PLMN
from protocol.sctp import link
from protocol.sctp.address import Endpoint
from protocol.sctp.association import Association
from ue_agent.wire.stations import Stations, Terminal

SETUP_S = 30.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.2, 5.0
_AT_ONCE = 4  # Cores listen with a backlog of about five.
_MORE_PEERS = "raise its limit of base stations (Open5GS: global.max.peer), or use fewer sites"


class Links:
    """`stirred` gets the UEs that may have something to send. Pass what they send to `send`."""

    def __init__(self, endpoint: Endpoint, stations: Stations, now: Callable[[], float]) -> None:
        self.stirred: Callable[[Sequence[Terminal], float], None] = lambda *_: None
        self.came_back: Callable[[int, float], None] = lambda *_: None
        self.losses = 0
        self._endpoint, self._stations, self._now = endpoint, stations, now
        self._associations: dict[int, Association] = {}
        self._answered: dict[int, asyncio.Event] = {}
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._lost: asyncio.Queue[int] = asyncio.Queue()

    async def open(self) -> None:
        """Set every site up. Raises with the cause and the remedy if one cannot be."""
        first, *others = self._stations.numbering.cells_of
        await self._set_up(first)
        try:
            async with asyncio.TaskGroup() as group:
                for site in others:
                    group.create_task(self._set_up(site))
        except* IdlemodeError as failures:
            failure = failures.exceptions[0]
        else:
            return
        if isinstance(failure, InputError):
            raise failure from None
        taken = f"{len(self._stations.ready):,} of {len(others) + 1:,} base stations"
        raise InputError(f"{self._endpoint.url} took only {taken}; {_MORE_PEERS}") from None

    async def keep(self) -> NoReturn:
        async with asyncio.TaskGroup() as group:
            while True:
                group.create_task(self._restore(await self._lost.get()))

    async def close(self) -> None:
        await asyncio.gather(*(each.close() for each in self._associations.values()))

    def send(self, records: Iterable[r.Up]) -> None:
        """What a UE sends at a site that is down is lost."""
        for record in records:
            if type(record) is r.Pdu and record.site in self._stations.ready:
                self._associations[record.site].send(record.data)

    def _send_own(self) -> None:
        for record in self._stations.take():
            if type(record) is r.Pdu:
                self._associations[record.site].send(record.data, for_ue=False)

    async def _set_up(self, site: int) -> None:
        stations = self._stations
        async with self._turns:
            association = self._associations[site] = await link.connect(self._endpoint)
            association.on_message = partial(self._receive, site)
            association.on_lost = partial(self._lose, site, association)
            answered = self._answered[site] = asyncio.Event()
            stations.set_up(self._now(), [site])
            self._send_own()
            with suppress(TimeoutError):
                async with asyncio.timeout(SETUP_S):
                    await answered.wait()
            del self._answered[site]
        if site not in stations.ready:
            await association.close()
            raise self._failure(site)

    def _failure(self, site: int) -> IdlemodeError:
        url, stations = self._endpoint.url, self._stations
        if (cause := stations.refused.get(site)) is None:
            return IdlemodeError(
                f"{url} did not answer the set-up of a {stations.core.upper()} base station; "
                "check --core, the port and the core's log"
            )
        tacs = ", ".join(str(tai.tac) for tai in stations.numbering.areas(site))
        served = {tai for other in stations.ready for tai in stations.numbering.areas(other)}
        known = served.issuperset(stations.numbering.areas(site))
        # Open5GS refuses one too many with the cause "unspecified".
        if known or "overload" in cause or (served and cause == "misc:unspecified"):
            remedy = f"it took {len(stations.ready):,}; {_MORE_PEERS}"
        else:
            remedy = (
                f"it must serve PLMN {HOME_PLMN[:3]}-{HOME_PLMN[3:]} and TAC {tacs}"
                + ", with the slice of SST 1" * (stations.core == "5g")
                + ". `idlemode subscribers` prints all that it must serve"
            )
        return InputError(f"{url} refused the set-up of a base station ({cause}): {remedy}")

    def _receive(self, site: int, data: bytes) -> None:
        stations, now = self._stations, self._now()
        ues = stations.receive(r.Pdu(0, now, site, data))
        self._send_own()
        if ues:
            self.stirred(ues, now)
        elif site in self._answered and (site in stations.ready or site in stations.refused):
            self._answered[site].set()

    def _lose(self, site: int, association: Association) -> None:
        if self._associations[site] is not association:
            return
        was_ready, now = site in self._stations.ready, self._now()
        self.stirred(self._stations.lose(now, site), now)
        if site in self._answered:
            self._answered[site].set()
        elif was_ready:
            self.losses += 1
            self._lost.put_nowait(site)

    async def _restore(self, site: int) -> None:
        warn("association_lost", core=self._endpoint.url)
        pause = FIRST_PAUSE_S
        while site not in self._stations.ready:
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LONGEST_PAUSE_S)
            try:
                await self._set_up(site)
            except IdlemodeError as error:
                warn("no_core", reason=str(error))
        self.came_back(site, self._now())
        if len(self._stations.ready) == len(self._stations.numbering.cells_of):
            log("associations_restored", core=self._endpoint.url)
