"""Where policies come from: this package, installed packages, a file, or the caller's classes."""

import functools
import importlib
import importlib.util
import io
import pickle
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from network_node.policies import PagingPolicy, Policy, UpdatePolicy
from protocol.errors import InputError
from protocol.schemes.phone_rule import PhoneRule

GROUP = "idlemode.policies"


class Catalogue(Mapping[str, type[Policy]]):
    """The policies of one half, built in or installed. Each is imported when first asked for."""

    def __init__(self, half: str) -> None:
        self.half, package = half, f"network_node.{half}"
        found = pkgutil.iter_modules(importlib.import_module(package).__path__)
        self.built_in = {
            module.name.replace("_", "-"): f"{package}.{module.name}"
            for module in found
            if not module.name.startswith("_")
        }

    def __getitem__(self, name: str) -> type[Policy]:
        if name in self.built_in:
            policy: type[Policy] = importlib.import_module(self.built_in[name]).POLICY
            return policy
        for entry in _entry_points():
            if entry.name == name:
                try:
                    found = entry.load()
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}"
                    raise InputError(f"cannot load the policy {name}: {cause}") from error
                if own := _of_half(found, self.half, f"the installed policy {name}"):
                    return own
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        installed = {entry.name for entry in _entry_points()} - self.built_in.keys()
        return iter([*self.built_in, *(name for name in sorted(installed) if name in self)])

    def __len__(self) -> int:
        return len(list(iter(self)))


UPDATE_POLICIES, PAGING_POLICIES = Catalogue("update"), Catalogue("paging")


class OwnPolicies(dict[str, type]):
    """The caller's classes by name. They are pickled whole, since a notebook cannot be imported."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (_pickled(dict(self)) if self else b"",)

    def name_for(self, policy: type) -> str:
        """Take the class in, under its own name unless another has that."""
        name, number = policy.__name__, 1
        while self.setdefault(name, policy) is not policy:
            number += 1
            name = f"{policy.__name__}-{number}"
        return name


def from_class(found: object, half: str, origin: str) -> type[Policy]:
    if policy := _of_half(found, half, origin):
        return policy
    base = "PagingPolicy" if half == "paging" else "UpdatePolicy or PhoneRule"
    raise InputError(f"{origin} must be a subclass of {base}")


def from_file(path: Path, half: str) -> type[Policy]:
    """`POLICY` is one class, or a pair for both halves."""
    return from_class(getattr(_run_file(path), "POLICY", None), half, f"{path}: POLICY")


@functools.cache
def _run_file(path: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"_idlemode_policy_{abs(hash(path))}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path}: no such policy file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        import traceback

        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{where}: cannot load it: {type(error).__name__}: {error}") from error
    return module


def _of_half(found: object, half: str, origin: str) -> type[Policy] | None:
    bases = (PagingPolicy,) if half == "paging" else (UpdatePolicy, PhoneRule)
    for policy in found if isinstance(found, tuple | list) else (found,):
        if isinstance(policy, type) and issubclass(policy, bases):
            if lacking := _lacking(policy):
                raise InputError(f"{origin}: {lacking}")
            return _alone(policy) if issubclass(policy, PhoneRule) else policy
    return None


def _lacking(policy: type) -> str | None:
    missing = sorted(getattr(policy, "__abstractmethods__", ()))
    if issubclass(policy, UpdatePolicy):
        rule = policy.phone_rule
        if rule is None and policy.assign is UpdatePolicy.assign:
            missing.append("assign")
        elif isinstance(rule, type) and issubclass(rule, PhoneRule):
            return _lacking(rule)
        elif rule is not None:
            return f"{policy.__name__}.phone_rule must be a subclass of PhoneRule"
    return f"{policy.__name__} lacks the method {missing[0]}" if missing else None


@functools.cache
def _alone(rule: type[PhoneRule]) -> type[Policy]:
    """The node's half for a rule that has none: the phone may be anywhere."""
    members = {"phone_rule": rule, "parameters": rule.parameters, "__doc__": rule.__doc__}
    return type(rule.__name__, (UpdatePolicy,), members)


@functools.cache
def _entry_points() -> list[Any]:
    from importlib.metadata import entry_points  # Late: built-in schemes never search for them.

    return list(entry_points(group=GROUP))


def _pickled(classes: dict[str, type]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            reduced = super().reducer_override(value)
            is_struct = isinstance(value, type) and issubclass(value, msgspec.Struct)
            # cloudpickle fills in an empty class, but a Struct's fields are fixed at its birth.
            return _struct_recipe(value) if is_struct and reduced is not NotImplemented else reduced

    data = io.BytesIO()
    try:
        Pickler(data).dump(classes)
    except (pickle.PicklingError, TypeError) as error:
        names = ", ".join(classes)
        raise InputError(f"{names} cannot be sent to another process: {error}") from None
    return data.getvalue()


def _struct_recipe(struct: type[msgspec.Struct]) -> tuple[Any, ...]:
    empty = msgspec.NODEFAULT
    fields = [
        (field.name, field.type, field.default)
        if field.default_factory is empty
        else (field.name, field.type, field.default_factory())
        for field in msgspec.structs.fields(struct)
    ]
    members = {
        name: member
        for name, member in vars(struct).items()
        if name not in struct.__struct_fields__ and (name == "__post_init__" or name[:2] != "__")
    }
    make = functools.partial(msgspec.defstruct, bases=struct.__bases__, namespace=members)
    return make, (struct.__name__, fields)


@functools.lru_cache(16)
def _unpickled(data: bytes) -> OwnPolicies:
    return OwnPolicies(pickle.loads(data) if data else {})
