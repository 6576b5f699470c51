"""`idlemode sizes`."""

from typing import Annotated

import typer

from tools.cli.common import option


def sizes(
    core: Annotated[str | None, typer.Option(help="2g, 4g or 5g. All if left out.")] = None,
    security: Annotated[
        bool, typer.Option("--security", help="Add the bytes of the NAS security header.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    wire: Annotated[
        str, option("plain|full", "full lists NAS as that wire sends it, and each PDU.")
    ] = "plain",
    handset: Annotated[
        str, option("minimal|phone", "The elements sent on the full wire. Default: phone.")
    ] = "phone",
) -> None:
    """Tabulate the size of every message and procedure, and growth with the list of areas."""
    import msgspec

    from tools.capture.explain import check_core
    from tools.capture.sizes import as_text, cores_of, measure

    wire, handset = wire.lower(), handset.lower()
    cores = cores_of(core and check_core(core), wire, handset)
    security = security or wire == "full"
    measured = {name: measure(name, security, wire, handset) for name in cores}
    if as_json:
        head = {"format": 1, "security": security, "wire": wire, "handset": handset}
        typer.echo(msgspec.json.encode({**head, "cores": measured}).decode())
    else:
        texts = (as_text(name, found, security, wire, handset) for name, found in measured.items())
        typer.echo("\n\n".join(texts))
