"""Turns a scheme's name into its two policies, or refuses it with the reason."""

import functools
import importlib
import importlib.util
import pkgutil
import re
import sys
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import msgspec

from network_node.policies import PagingPolicy, Parameters, Policy, Setup, UpdatePolicy
from protocol.cores import CORES
from protocol.errors import InputError

P = TypeVar("P", bound=Policy)


class _Catalogue(Mapping[str, type[P]]):
    """The policies of one package. Each is imported when first asked for."""

    def __init__(self, package: str) -> None:
        found = pkgutil.iter_modules(importlib.import_module(package).__path__)
        self._modules = {
            module.name.replace("_", "-"): f"{package}.{module.name}"
            for module in found
            if not module.name.startswith("_")
        }

    def __getitem__(self, name: str) -> type[P]:
        return cast(type[P], importlib.import_module(self._modules[name]).POLICY)

    def __iter__(self) -> Iterator[str]:
        return iter(self._modules)

    def __len__(self) -> int:
        return len(self._modules)


UPDATE_POLICIES = _Catalogue[UpdatePolicy]("network_node.update")
PAGING_POLICIES = _Catalogue[PagingPolicy]("network_node.paging")


class Choice(NamedTuple):
    name: str
    policy: type[Policy]
    parameters: Parameters


def parse_scheme(scheme: str) -> tuple[Choice, Choice]:
    """A name that both halves have may stand alone; its parameters go to the update half."""
    update, plus, paging = scheme.partition("+")
    if not plus:
        paging = update.partition(":")[0].strip()
        if paging not in UPDATE_POLICIES or paging not in PAGING_POLICIES:
            raise InputError(f"scheme {scheme!r}: write UPDATE+PAGING, such as static+last-cell")
    return _choose("update", update, UPDATE_POLICIES), _choose("paging", paging, PAGING_POLICIES)


def check_scheme(scheme: str, core: str, has_positions: bool) -> None:
    for name, policy, _ in parse_scheme(scheme):
        if policy.needs_lists and CORES[core].circuit_switched:
            raise InputError(f"{name} needs tracking-area lists, and 2G has none; use 4g or 5g")
        if policy.needs_positions and not has_positions:
            raise InputError(f"{name} needs cell positions; give lon,lat or x,y in the cells file")


def build_scheme(scheme: str, setup: Setup) -> tuple[UpdatePolicy, PagingPolicy]:
    check_scheme(scheme, setup.core, setup.topology.positions is not None)
    built = []
    for name, policy, parameters in parse_scheme(scheme):
        if policy.table is not None and policy.table not in setup.tables:
            raise InputError(f"{name} needs tables with a section {policy.table!r}")
        built.append(policy(setup, parameters))
    return cast(UpdatePolicy, built[0]), cast(PagingPolicy, built[1])


def _choose(half: str, text: str, known: Mapping[str, type[Policy]]) -> Choice:
    name, *settings = (part.strip() for part in re.split("[:,]", text))
    if file := re.fullmatch(r"([^=]*?\.py)(?:[:,](.*))?", text.strip()):
        name, settings = file[1], [] if file[2] is None else re.split("[:,]", file[2])
        policy = _own_policy(Path(name).resolve(), half)
    elif name in known:
        policy = known[name]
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
        return Choice(name, policy, msgspec.convert(given, policy.parameters, strict=False))
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: bad parameter: {str(error).replace('$.', '')}") from None


@functools.cache
def _own_policy(path: Path, half: str) -> type[Policy]:
    """Run a user's file, once in each process, and take its `POLICY`."""
    spec = importlib.util.spec_from_file_location(f"_idlemode_policy_{abs(hash(path))}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path}: no such policy file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path}: cannot load it: {type(error).__name__}: {error}") from error
    base: type[Policy] = {"update": UpdatePolicy, "paging": PagingPolicy}[half]
    policy = getattr(module, "POLICY", None)
    if not isinstance(policy, type) or not issubclass(policy, base):
        raise InputError(f"{path}: set POLICY to a subclass of {base.__name__}")
    if lacking := sorted(getattr(policy, "__abstractmethods__", ())):
        raise InputError(f"{path}: {policy.__name__} lacks the method {lacking[0]}")
    return policy


def _hint(word: str, known: list[str]) -> str:
    close = get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
