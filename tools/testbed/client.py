"""Questions to a live node."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from protocol import frames
from protocol.errors import DecodeError, IdlemodeError
from protocol.link import Connection, connect
from tools.testbed import wire
from tools.testbed.session import Address, run

PATIENCE_S = 5.0


@asynccontextmanager
async def _client(address: Address) -> AsyncIterator[tuple[Connection, str]]:
    name = secrets.token_hex(8)
    async with connect(address.url, access=address.access) as connection:
        await connection.subscribe(wire.topic(address.network, "answer", name))
        yield connection, name


async def _answer(connection: Connection, seconds: float) -> wire.Answer | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while True:
                with suppress(DecodeError):
                    payload = (await connection.receive())[1]
                    return wire.decode(payload, wire.Answer, frames.MAX_BYTES)
    return None


async def _ask(address: Address, kind: str, payload: bytes, timeout: float) -> wire.Answer:
    """Repeat until the node answers. It may first answer that the work is pending."""
    pause = 1.0 if kind == "ask" else PATIENCE_S / 2
    async with _client(address) as (connection, name):
        for _ in range(round(PATIENCE_S / pause)):
            await connection.publish(wire.topic(address.network, kind, name), payload)
            if (answer := await _answer(connection, pause)) is not None:
                break
        else:
            raise IdlemodeError(
                f"no answer from the node of network {address.network} through {address.url}: "
                "it is not running, or this user may not ask it"
            )
        while answer is not None and answer.get("pending"):
            answer = await _answer(connection, timeout)
        if answer is None:
            raise IdlemodeError(f"the node did not finish in {timeout:g} s")
        return answer


def ask(address: Address, question: wire.Question, timeout: float = 60) -> wire.Answer:
    answer = run(_ask(address, "ask", wire.encode(question), timeout))
    if "error" in answer:
        raise IdlemodeError(answer["error"])
    return answer


def offer_tables(address: Address, data: bytes) -> wire.Answer:
    return run(_ask(address, "tables", data, 300))
