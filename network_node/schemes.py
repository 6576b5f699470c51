"""Turns a scheme's name into its two policies, or refuses it with the reason."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import msgspec

from network_node import checks
from network_node.catalogue import (
    PAGING_POLICIES,
    UPDATE_POLICIES,
    Catalogue,
    OwnPolicies,
    from_class,
    from_file,
)
from network_node.policies import PagingPolicy, Parameters, Policy, Setup, UpdatePolicy
from protocol.cores import CORES
from protocol.errors import InputError
from protocol.nas import codec
from protocol.schemes.phone_rule import Cells, PhoneRule

DEFAULT = "static+last-cell"
_FILE = re.compile(r"([^=]*?\.py)(?:[:,](.*))?")


class Choice(NamedTuple):
    name: str
    policy: type[Policy]
    parameters: Parameters
    built_in: bool


@dataclass(frozen=True)
class Scheme:
    text: str
    update: Choice
    paging: Choice
    own: OwnPolicies | None

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_scheme, (self.text, self.own)  # Another process loads a file for itself.

    @property
    def halves(self) -> tuple[Choice, Choice]:
        return self.update, self.paging

    @property
    def update_policy(self) -> type[UpdatePolicy]:
        return cast(type[UpdatePolicy], self.update.policy)

    @property
    def tables(self) -> dict[str, Choice]:
        """The sections of the optimizer's tables that it reads, and the half that reads each."""
        return {half.policy.table: half for half in self.halves if half.policy.table}

    @property
    def own_rule(self) -> Callable[[Cells], PhoneRule] | None:
        """Makes one phone's instance of the user's rule, if the scheme has one."""
        rule = self.update_policy.phone_rule
        return rule and partial(checks.checked_rule, rule, self.update.parameters)

    def periodic_timer(self, core: str, asked: float) -> int:
        """The timer that was asked for, else its own, rounded up to what the core can send."""
        seconds = asked or self.update_policy.periodic
        return codec(core).periodic(seconds) if seconds else 0

    def check(self, core: str, has_positions: bool) -> None:
        for name, policy, *_ in self.halves:
            if policy.needs_lists and CORES[core].circuit_switched:
                raise InputError(f"{name} needs tracking-area lists, and 2G has none; use 4g or 5g")
            if policy.needs_positions and not has_positions:
                raise InputError(
                    f"{name} needs cell positions; give lon,lat or x,y in the cells file"
                )

    def build(self, setup: Setup) -> tuple[UpdatePolicy, PagingPolicy]:
        self.check(setup.core, setup.topology.positions is not None)
        for section, half in self.tables.items():
            if section not in setup.tables:
                raise InputError(f"{half.name} needs tables with a section {section!r}")
        update, paging = (
            policy(setup, given) if built_in else checks.checked_policy(name, policy, setup, given)
            for name, policy, given, built_in in self.halves
        )
        return cast(UpdatePolicy, update), cast(PagingPolicy, paging)


def parse_scheme(text: str, own: OwnPolicies | None = None) -> Scheme:
    """A name that both halves have may stand alone; its parameters go to the update half."""
    update, plus, paging = text.partition("+")
    if not plus:
        paging = _split(update)[0]
        both = paging in UPDATE_POLICIES and paging in PAGING_POLICIES
        if not both and not paging.endswith(".py"):
            raise InputError(f"scheme {text!r}: write UPDATE+PAGING, such as {DEFAULT}")
    return Scheme(
        text, _choose(update, UPDATE_POLICIES, own), _choose(paging, PAGING_POLICIES, own), own
    )


def scheme_text(scheme: object, own: OwnPolicies) -> str:
    """A scheme as Python may give it. Its classes are put into `own`, under the names used."""
    if isinstance(scheme, str):
        return scheme
    if not isinstance(scheme, tuple | list) or len(scheme) != 2:
        raise InputError(f"a scheme is text or a pair (update, paging), not {scheme!r}")
    halves = []
    for half in scheme:
        if not isinstance(half, str | type):
            raise InputError(f"each half of a scheme is a name or a class, not {half!r}")
        halves.append(half if isinstance(half, str) else own.name_for(half))
    return "+".join(halves)


def _split(half: str) -> list[str]:
    """The name, then each `KEY=VALUE`."""
    if file := _FILE.fullmatch(half.strip()):
        return [file[1], *([] if file[2] is None else re.split("[:,]", file[2]))]
    return [part.strip() for part in re.split("[:,]", half)]


def _choose(text: str, known: Catalogue, own: OwnPolicies | None) -> Choice:
    (name, *settings), half = _split(text), known.half
    built_in = False
    if own and name in own:
        policy = from_class(own[name], half, f"the {half} half, {name},")
    elif name.endswith(".py"):
        policy = from_file(Path(name).resolve(), half)
    elif name in known:
        policy, built_in = known[name], name in known.built_in
    else:
        raise InputError(f"unknown {half} policy {name!r}; {_hint(name, list(known))}")
    fields = list(policy.parameters.__struct_fields__)
    given = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not fields:
            raise InputError(f"the {half} policy {name} takes no parameters")
        if key not in fields or not equals:
            raise InputError(f"{name}: {setting!r} is not KEY=VALUE; {_hint(key, fields)}")
        given[key] = value.strip()
    try:
        parameters = msgspec.convert(given, policy.parameters, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: bad parameter: {str(error).replace('$.', '')}") from None
    return Choice(name, policy, parameters, built_in)


def _hint(word: str, known: list[str]) -> str:
    close = get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
