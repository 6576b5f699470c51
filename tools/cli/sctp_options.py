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


def with_keys(flag: str, subscribers: Path | None, files: "Files") -> tuple[Path, "Files"]:
    """The file of keys, which no output may overwrite."""
    if subscribers is None:
        raise InputError(f"{flag} needs --subscribers FILE; `idlemode subscribers` makes one")
    return subscribers, replace(files, inputs=[*files.inputs, subscribers])
