"""`idlemode page`: call a UE of a testbed."""

import json
from typing import Annotated, Any

import typer

from protocol.errors import IdlemodeError
from tools.cli import testbed_options as o


@o.with_address
def page(
    imsi: Annotated[str, typer.Argument(metavar="IMSI", help="Such as 001010000000001.")],
    as_json: o.Json = False,
    timeout: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="How long paging may take.")
    ] = 60,
    **shared: Any,
) -> None:
    """Page a UE, and print the cell where it answered and the rounds that it took."""
    from protocol.link.control import Question, parse_imsi
    from tools.testbed.client import ask

    address = o.address(**shared)
    found = ask(address, Question("page", parse_imsi(imsi)), timeout)
    effort = f"rounds: {found['rounds']}, cells paged: {found['cells_paged']}"
    if as_json:
        print(json.dumps(found))
    if found["outcome"] != "answered":
        raise IdlemodeError(f"{found['imsi']}: {found['outcome']}, {found['reason']} ({effort})")
    if not as_json:
        print(f"{found['imsi']} answered in cell {found['cell']} ({effort})")
