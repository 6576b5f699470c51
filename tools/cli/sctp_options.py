"""What `ue --connect` and `node --listen` share on the command line. Quick to import."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from protocol.errors import InputError
from tools.cli.common import option

if TYPE_CHECKING:
    from tools.testbed.recorder import Files

Subscribers = Annotated[
    Path | None, option("FILE", "Over SCTP: IMSIs and keys, from `idlemode subscribers`.")
]


def refuse(reason: str, **given: object) -> None:
    """An option that would do nothing is an error."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def with_keys(flag: str, subscribers: Path | str | None, files: "Files") -> tuple[Path, "Files"]:
    """The file of keys, which no output may overwrite."""
    if subscribers is None:
        raise InputError(f"{flag} needs --subscribers FILE; `idlemode subscribers` makes one")
    return Path(subscribers), replace(files, inputs=[*files.inputs, Path(subscribers)])


def wire(flag: str, given: str | None) -> str:
    if given not in (None, "full"):
        raise InputError(f"{flag} speaks only the full wire, not {given!r}")
    return "full"


def check_speed(speed: float) -> float:
    if not 0 < speed <= 1e6:
        raise InputError(f"--speed must be above 0 and at most 1000000, not {speed:g}")
    return speed
