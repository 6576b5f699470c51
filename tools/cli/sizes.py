"""`idlemode sizes`."""

from typing import Annotated

import typer


def sizes(
    core: Annotated[str | None, typer.Option(help="2g, 4g or 5g. All if left out.")] = None,
    security: Annotated[
        bool, typer.Option("--security", help="Add the bytes of the NAS security header.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Tabulate the size of every message, and its growth with the list of areas."""
    import msgspec
    from rich.console import Console
    from rich.table import Column, Table

    from protocol.nas import CORES
    from tools.capture.explain import check_core
    from tools.capture.sizes import measure

    cores = CORES if core is None else (check_core(core),)
    measured = {name: measure(name, security) for name in cores}
    if as_json:
        typer.echo(
            msgspec.json.encode({"format": 1, "security": security, "cores": measured}).decode()
        )
        return

    def right(header: str) -> Column:
        return Column(header, justify="right")

    console = Console()
    for name, found in measured.items():
        typer.echo(f"{name}: messages, {'with' if security else 'without'} the security header")
        table = Table(Column("message", overflow="fold"), "case", "way", right("bytes"), box=None)
        for size in found.messages:
            table.add_row(size.message, size.case, size.direction, str(size.bytes))
        console.print(table)
        typer.echo(f"\n{name}: bytes by the number of areas listed")
        headers = ("areas", "accept, consecutive", "accept, scattered", "paging")
        table = Table(*map(right, headers), box=None)
        for row in found.growth:
            table.add_row(*("-" if n is None else str(n) for n in msgspec.structs.astuple(row)))
        console.print(table)
        typer.echo()
