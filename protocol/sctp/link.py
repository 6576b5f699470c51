"""Makes and accepts associations, on the stack that the address names."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from protocol.errors import IdlemodeError, InputError
from protocol.sctp import kernel, udp
from protocol.sctp.address import Endpoint
from protocol.sctp.association import Accept, Association

CONNECT_S = 10.0


def require(endpoint: Endpoint) -> None:
    """Raises InputError, with the remedy, if this machine lacks the stack."""
    (udp.require if endpoint.udp_port else kernel.require)()


async def connect(endpoint: Endpoint, timeout: float = CONNECT_S) -> Association:
    try:
        async with asyncio.timeout(timeout):
            return await (udp.connect if endpoint.udp_port else kernel.connect)(endpoint)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error.strerror
        raise IdlemodeError(
            f"cannot reach {endpoint.url}: {cause or f'no answer in {timeout:g} s'}; "
            "check that the core runs and listens on that address"
        ) from None


@asynccontextmanager
async def listen(endpoint: Endpoint, accept: Accept) -> AsyncIterator[None]:
    """`accept` gets each new association. Those that remain are closed when the block ends."""
    taken: list[Association] = []

    def take(association: Association) -> None:
        taken[:] = [each for each in taken if not each.ended.is_set()]
        taken.append(association)
        accept(association)

    try:
        stop = (udp.listen if endpoint.udp_port else kernel.listen)(endpoint, take)
    except OSError as error:
        raise InputError(f"cannot listen on {endpoint.url}: {error.strerror}") from None
    try:
        yield
    finally:
        stop()
        await asyncio.gather(*(each.close() for each in taken))
