"""`idlemode status`: what a testbed's node has counted."""

import json
import sys
import time
from typing import Annotated, Any

import typer

from protocol.errors import IdlemodeError, InputError
from tools.cli import testbed_options as o


@o.with_address
def status(
    as_json: o.Json = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Print again every second, until stopped.")
    ] = False,
    **shared: Any,
) -> None:
    """Show the registered UEs, counts, rates, hosts and table version of a live node."""
    from protocol.link.control import Question
    from protocol.link.mqtt import Refused
    from tools.testbed.client import ask
    from tools.testbed.report import as_text

    address = o.address(**shared)
    while True:
        try:
            now = ask(address, Question("status"))
        except IdlemodeError as error:
            if not watch or isinstance(error, Refused | InputError):
                raise
            print("idlemode:", error, file=sys.stderr)
        else:
            if watch and not as_json:
                print("\x1b[H\x1b[2J" if sys.stdout.isatty() else "")
            text = json.dumps(now, indent=None if watch else 2) if as_json else as_text(now)
            print(text, flush=True)
        if not watch:
            return
        time.sleep(1)
