"""The choice of cases."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import tools.conformance.cases  # noqa: F401  The modules register their cases.
from protocol.errors import InputError
from tools.conformance.catalogue import CASES, Case


def select(
    roles: Sequence[str], cores: Sequence[str], patterns: Sequence[str] = ()
) -> list[tuple[Case, str]]:
    """Each chosen case with each of its cores. A pattern is a glob for any part of a name."""
    runs = [
        (each, core)
        for role in roles
        for core in cores
        for each in CASES.values()
        if each.role == role and core in each.cores
    ]
    for pattern in patterns:
        if not any(fnmatchcase(each.name, f"*{pattern}*") for each, _ in runs):
            raise InputError(f"no case matches {pattern!r}; --list shows the cases")
    globs = [f"*{pattern}*" for pattern in patterns] or ["*"]
    return [run for run in runs if any(fnmatchcase(run[0].name, glob) for glob in globs)]
