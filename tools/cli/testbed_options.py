"""The command-line options that the testbed's commands share. Quick to import."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from protocol.errors import InputError
from tools.cli.common import option, with_options_of

if TYPE_CHECKING:
    from protocol.link.session import Address
    from tools.scenarios.scenario import Scenario
    from tools.testbed.recorder import Files
    from tools.view.server import Site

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
Wire = Annotated[str | None, option("plain|full", "full adds security and S1AP or NGAP.")]
Handset = Annotated[
    str | None, option("minimal|phone", "The elements sent on the full wire. Default: phone.")
]
Events = Annotated[Path | None, option("FILE", "Write every message as CSV.")]
Pcap = Annotated[Path | None, option("FILE", "Write every message for Wireshark.")]
Out = Annotated[Path | None, option("DIR", "Write summary.json and report.html here.")]
RotateMb = Annotated[
    float,
    typer.Option(metavar="MB", min=0.001, max=1e9, help="Start a new events file or capture."),
]
KeepFiles = Annotated[
    int, typer.Option(metavar="N", min=1, max=100_000, help="How many older ones to keep of each.")
]
WebHost = Annotated[
    str | None, option("ADDRESS", "Serve the page here. Any but loopback needs a password.")
]
WebPasswordFile = Annotated[
    str | None, option("FILE", "Holds the page's password. Or set IDLEMODE_WEB_PASSWORD.")
]


def site(port: int, host: str | None, password_file: str | None) -> "Site":
    from protocol.link.mqtt import Access
    from tools.view.server import Site

    password = os.environ.get("IDLEMODE_WEB_PASSWORD") or None
    if password_file:
        password = Access.load(password_file=password_file).password
    return Site(port, host or "127.0.0.1", password)


def files(
    path: Path | None,
    scenario: "Scenario",
    outputs: tuple[Path | None, Path | None, Path | None],
    rotate_mb: float,
    keep: int,
) -> "Files":
    """`outputs` are the events, the capture and the folder for the result."""
    from tools.testbed.recorder import Files

    if math.isnan(rotate_mb):
        raise InputError("--rotate-mb must be a number")
    inputs = (path, scenario.trace, scenario.cells, scenario.calls, scenario.tables)
    return Files(*outputs, round(rotate_mb * 1e6), keep, [Path(each) for each in inputs if each])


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
