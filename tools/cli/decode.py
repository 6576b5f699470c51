"""`idlemode decode`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from tools.cli.common import tell

if TYPE_CHECKING:
    from tools.dissect.rows import Explanation

_DIRECTIONS = {
    "up": "{} to node",
    "down": "node to {}",
    "either": "either direction",
    "page": "node to site",
}


def decode(
    octets: Annotated[
        list[str],
        typer.Argument(
            metavar="HEX",
            help="The message, or a dump with offsets. Spaces, colons and 0x are allowed. "
            "- reads standard input.",
        ),
    ],
    core: Annotated[str | None, typer.Option(help="2g, 4g or 5g. Detected if left out.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Explain a NAS message, or an S1AP or NGAP PDU, field by field."""
    import msgspec
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from tools.capture.explain import explain
    from tools.dissect.pasted import parse_hex
    from tools.probe.pdus import pdus_in

    text = sys.stdin.buffer.read().decode("utf-8-sig", "replace") if octets == ["-"] else None
    data = parse_hex(" ".join(octets) if text is None else text)
    if inside := pdus_in(data):
        tell(f"This is a whole packet. PDUs in it: {len(inside)}; the first is explained.")
        core, data = core or inside[0][0], inside[0][1]
    found = explain(data, core)
    if as_json:
        typer.echo(msgspec.json.encode({"format": 1} | msgspec.to_builtins(found)).decode())
        return
    direction = _DIRECTIONS[found.direction].format("UE" if found.layer == "nas" else "site")
    typer.echo(f"{found.message} ({found.core}, {direction}, {found.bytes} bytes)")
    table = Table(box=None, pad_edge=False)
    table.add_column("element", overflow="fold")
    table.add_column("octets", overflow="fold", max_width=28)
    table.add_column("value", overflow="fold")
    for row in _rows(found, ""):
        table.add_row(*map(Text, row))
    Console().print(table)


def _rows(found: "Explanation", indent: str) -> Iterator[tuple[str, str, str]]:
    for field in found.fields:
        yield indent + field.name, field.hex, field.value
        for inner in field.inner:
            yield from _rows(inner, indent + "  ")
