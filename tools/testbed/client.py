"""Questions to a live node."""

import asyncio
import math
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec

from protocol import frames
from protocol.errors import DecodeError, IdlemodeError
from protocol.link import control
from protocol.link.mqtt import Connection, connect
from protocol.link.session import Address, run

PATIENCE_S = 5.0


@asynccontextmanager
async def _client(address: Address) -> AsyncIterator[tuple[Connection, str]]:
    name = secrets.token_hex(8)
    async with connect(address.url, access=address.access) as connection:
        await connection.subscribe(control.topic(address.network, "answer", name))
        yield connection, name


async def _answers(connection: Connection, seconds: float) -> list[control.Answer]:
    """Those that come in this time, up to the first that is final."""
    answers: list[control.Answer] = []
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while all(answer.get("pending") for answer in answers[-1:]):
                with suppress(DecodeError):
                    payload = (await connection.receive())[1]
                    answers.append(control.decode(payload, control.Answer, frames.MAX_BYTES))
    return answers


async def _ask(address: Address, kind: str, payload: bytes, timeout: float) -> control.Answer:
    """Repeat until the node has answered. It may first answer that the work is pending."""
    pause = 1.0 if kind == "ask" else PATIENCE_S / 2
    tries, pending = round(PATIENCE_S / pause), False
    async with _client(address) as (connection, name):
        while tries > 0:
            tries -= 1
            await connection.publish(control.topic(address.network, kind, name), payload)
            for answer in await _answers(connection, pause):
                if not answer.get("pending"):
                    return answer
                if not pending:
                    tries, pending = math.ceil(timeout / pause) - 1, True
    if pending:
        raise IdlemodeError(f"the node did not finish in {timeout:g} s")
    raise IdlemodeError(
        f"no answer from the node of network {address.network} through {address.url}: "
        "it is not running, or this user may not ask it"
    )


def ask(address: Address, question: control.Question, timeout: float = 60) -> control.Answer:
    question = msgspec.structs.replace(question, id=secrets.token_hex(8))
    answer = run(_ask(address, "ask", control.encode(question), timeout))
    if "error" in answer:
        raise IdlemodeError(answer["error"])
    return answer


def offer_tables(address: Address, data: bytes) -> control.Answer:
    return run(_ask(address, "tables", data, 300))
