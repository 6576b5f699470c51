"""The command-line options that the testbed's commands share. Quick to import."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from tools.cli.common import option, with_options_of

if TYPE_CHECKING:
    from protocol.link.session import Address

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"


Broker = Annotated[
    str,
    typer.Option(
        "--broker", metavar="URL", envvar="IDLEMODE_BROKER", help="mqtt:// or mqtts://host:port."
    ),
]
Network = Annotated[
    str, typer.Option(metavar="NAME", help="Networks of different names share a broker.")
]
Username = Annotated[str | None, option("NAME", "The user name at the broker.")]
PasswordFile = Annotated[
    str | None, option("FILE", "Holds the broker's password. Or set IDLEMODE_PASSWORD.")
]
Ca = Annotated[str | None, option("FILE", "The CA that signed the broker's certificate.")]
Cert = Annotated[str | None, option("FILE", "This client's certificate.")]
Key = Annotated[str | None, option("FILE", "The key of this client's certificate.")]
StateDir = Annotated[Path | None, option("DIR", "Keep the state here, across restarts.")]
ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO", help="A TOML file. Options win over its keys.")
]
Sets = Annotated[
    list[str] | None, option("KEY=VALUE", "Set any scenario key. May be repeated.", "--set")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def address(
    broker: Broker = DEFAULT_BROKER,
    network: Network = "default",
    username: Username = None,
    password_file: PasswordFile = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
) -> "Address":
    from protocol.link.mqtt import Access
    from protocol.link.session import Address

    access = Access.load(username=username, password_file=password_file, ca=ca, cert=cert, key=key)
    return Address(broker, network, access)


with_address = with_options_of(cast(Callable[..., None], address), but=())
"""Gives a command the options of `address`, as `**shared`."""
