"""A node's status as text and as Prometheus metrics."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from protocol.errors import IdlemodeError

Status = dict[str, Any]


def as_text(status: Status) -> str:
    def counts(group: dict[str, Any]) -> str:
        return ", ".join(f"{k} {v:,}" for k, v in group.items() if isinstance(v, int | float))

    rows = [
        ("network", f"{status['network']}: {status['scheme']} on {status['core']}"),
        ("registered", f"{status['registered']:,} of {status['ues']:,}"),
        ("updates", counts(status["updates"])),
        ("paging", counts(status["paging"])),
        ("cost", f"{status['cost']:,}"),
        ("rates", counts(status["rates"])),
        ("tables", status["table_version"] or "none"),
        ("mqtt", counts(status["timing"]["mqtt"])),
    ]
    for name, host in status["hosts"].items():
        state = f"{host['behind_s']:g} s behind" if host["online"] else "offline"
        state += ", its trace has ended" * host.get("done", False)
        rows.append(("host", f"{name}: {host['ues']:,} UEs from {host['first_imsi']}, {state}"))
    rows += [("problem", problem) for problem in status["problems"]]
    return "\n".join(f"{label:<12}{text}" for label, text in rows)


def as_metrics(status: Status) -> str:
    return "".join(f"{line}\n" for line in _metrics(status))


def _metrics(status: Status) -> Iterator[str]:
    def family(name: str, samples: dict[str, Any]) -> Iterator[str]:
        yield f"# TYPE idlemode_{name} {'counter' if name.endswith('_total') else 'gauge'}"
        for labels, value in samples.items():
            yield f"idlemode_{name}{labels} {+value}"

    yield from family("registered", {"": status["registered"]})
    yield from family("problems", {"": len(status["problems"])})
    yield from family("tables_info", {f'{{version="{status["table_version"] or ""}"}}': 1})
    yield from family("updates_total", {f'{{kind="{k}"}}': n for k, n in status["updates"].items()})
    for key in ("moves", "cost", "retransmissions", "rejects", "malformed", "implicit_detaches"):
        yield from family(f"{key}_total", {"": status[key]})
    for key in ("calls", "answered", "missed", "unreachable", "cells_paged", "rounds"):
        yield from family(f"paging_{key}_total", {"": status["paging"][key]})
    for key, count in status["timing"]["mqtt"].items():
        yield from family(f"mqtt_{key}_total", {"": count})
    for name, key in (("host_online", "online"), ("host_behind_seconds", "behind_s")):
        yield from family(name, {f'{{host="{h}"}}': v[key] for h, v in status["hosts"].items()})


async def serve_metrics(port: int, status: Callable[[], Status]) -> asyncio.Server:
    """Answer any HTTP request on loopback with the metrics."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError, asyncio.LimitOverrunError):
            async with asyncio.timeout(5):
                await reader.readuntil(b"\r\n\r\n")
                body = as_metrics(status()).encode()
                writer.write(
                    b"HTTP/1.0 200 OK\r\nContent-Type: text/plain; version=0.0.4\r\n"
                    b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
                )
                await writer.drain()
        writer.close()

    try:
        return await asyncio.start_server(answer, "127.0.0.1", port)
    except OSError as error:
        raise IdlemodeError(f"cannot serve metrics on port {port}: {error.strerror}") from None
