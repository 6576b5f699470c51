"""`idlemode broker`: the embedded MQTT broker, for a testbed."""

from typing import Annotated

import typer

from protocol.errors import InputError
from tools.cli import testbed_options as o
from tools.cli.common import option


def broker(
    url: o.Broker = o.DEFAULT_BROKER,
    host: Annotated[
        str | None, option("ADDRESS", "Listen here. Any but loopback needs a password.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free port.")
    ] = None,
    password_file: o.PasswordFile = None,
) -> None:
    """Run an MQTT broker for the testbed, and print its address."""
    from protocol.link.mqtt import Access, parse_url
    from protocol.link.session import run, stop_on_signals
    from tools.runner.broker import embedded_broker

    url_host, url_port = parse_url(url)
    if url.lower().startswith("mqtts:"):
        raise InputError(
            "the embedded broker has no TLS; use Mosquitto, as in docs/interfaces/testbed.md"
        )
    password = Access.load(password_file=password_file).password

    async def serve() -> None:
        stop = stop_on_signals()
        with embedded_broker(url_port if port is None else port, host or url_host, password) as at:
            print(at, flush=True)
            await stop.wait()

    run(serve())
