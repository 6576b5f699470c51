"""Checks what a user's policy returns, and reports its failures in the user's own terms.

The checks wrap the hooks of one instance, so the built-in policies pay nothing for them.
"""

import operator
import pickle
import reprlib
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from network_node.policies import PagingPolicy, Policy, Setup
from protocol.errors import IdlemodeError, InputError, PolicyCrash
from protocol.schemes.phone_rule import Cells, PhoneRule
from protocol.schemes.scheme_messages import MOST_NUMBERS

T = TypeVar("T")

_OURS = tuple(str(Path(__file__).parents[1] / name) for name in ("network_node", "protocol"))
_WORD = range(2**32)


class _Guard:
    def __init__(self, who: str) -> None:
        self._who = who

    def call(self, hook: Callable[..., T], *arguments: Any) -> T:
        try:
            return hook(*arguments)
        except IdlemodeError:
            raise
        except Exception as error:
            error = error.with_traceback(_theirs(error.__traceback__))
            shown = "".join(traceback.format_exception(error, chain=False)).rstrip()
            raise PolicyCrash(f"{self._who} failed:\n{shown}", _portable(error)) from None

    def refusal(self, hook: str, value: object, reason: str) -> InputError:
        return InputError(f"{self._who}: {hook} returned {reprlib.repr(value)}, {reason}")

    def items(self, hook: str, value: object, wanted: str) -> Iterator[Any]:
        if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
            raise self.refusal(hook, value, f"but must return {wanted}")
        items, end = self.call(iter, value), object()
        while (item := self.call(next, items, end)) is not end:
            yield item

    def numbers(self, hook: str, value: object, known: Any, noun: str) -> tuple[int, ...]:
        numbers = []
        for item in self.items(hook, value, f"a sequence of {noun}s"):
            if isinstance(item, bool) or not hasattr(item, "__index__"):
                raise self.refusal(hook, item, f"but a {noun} is a whole number")
            if (number := operator.index(item)) not in known:
                raise self.refusal(hook, number, f"which is no {noun} here")
            numbers.append(number)
        return tuple(numbers)

    def message(self, hook: str, value: object) -> tuple[int, ...]:
        numbers = self.numbers(hook, value, _WORD, "32-bit number")
        if len(numbers) > MOST_NUMBERS:
            raise self.refusal(hook, value, f"but a message holds {MOST_NUMBERS} numbers")
        return numbers

    def truth(self, hook: str, value: object) -> bool:
        if not isinstance(value, int) and type(value).__name__ not in ("bool", "bool_"):
            raise self.refusal(hook, value, "but must return True or False")
        return bool(value)

    def wrap(self, owner: object, hook: str, check: Callable[..., object] | None = None) -> None:
        """`check` gets the hook's name, its result and its arguments."""
        inner = getattr(owner, hook)

        def checked(*arguments: Any) -> object:
            value = self.call(inner, *arguments)
            return value if check is None else check(hook, value, *arguments)

        setattr(owner, hook, checked)


def checked_policy(name: str, kind: type[Policy], setup: Setup, given: object) -> Policy:
    paging = issubclass(kind, PagingPolicy)
    guard = _Guard(f"the {'paging' if paging else 'update'} policy {name}")
    policy = guard.call(kind, setup, given)
    areas, cells = setup.topology.areas, range(len(setup.topology))
    guard.wrap(policy, "observe")
    guard.wrap(policy, "learn")
    if paging:
        guard.wrap(policy, "rounds", partial(_rounds, guard, cells))
        guard.wrap(policy, "gives_up")
    else:
        guard.wrap(policy, "assign", lambda hook, x, *_: guard.numbers(hook, x, areas, "TAC"))
        guard.wrap(policy, "revises")
        if getattr(kind, "phone_rule", None):
            guard.wrap(policy, "cells", lambda hook, x, *_: guard.numbers(hook, x, cells, "cell"))
            guard.wrap(policy, "answer", lambda hook, x, *_: guard.message(hook, x))
    return policy


def checked_rule(kind: type[PhoneRule], given: object, cells: Cells) -> PhoneRule:
    guard = _Guard(f"the phone rule {kind.__name__}")
    rule = guard.call(kind, cells, given)
    guard.wrap(rule, "enter", lambda hook, value, *_: guard.truth(hook, value))
    guard.wrap(rule, "report", guard.message)
    guard.wrap(rule, "accepted")
    return rule


def _rounds(
    guard: _Guard, cells: range, hook: str, plan: object, _: object, area: Any, now: float
) -> Iterable[tuple[int, ...]]:
    def each() -> Iterator[tuple[int, ...]]:
        left = set(area)
        for item in guard.items(hook, plan, "rounds, each a sequence of cells"):
            if not isinstance(item, Iterable):
                raise guard.refusal(hook, item, "as a round, but a round is a sequence of cells")
            paged = tuple(dict.fromkeys(guard.numbers(hook, item, cells, "cell")))
            left.difference_update(paged)
            yield paged
        if left:
            reason = f"which leaves out the cells {reprlib.repr(sorted(left))} of the UE's area"
            raise guard.refusal(hook, f"rounds over {len(area) - len(left)} cells", reason)

    # A generator may plan a round from how the earlier ones went, so it must not run ahead.
    return each() if isinstance(plan, Iterator) else list(each())


def _theirs(frames: TracebackType | None) -> TracebackType | None:
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_OURS):
        frames = frames.tb_next
    return frames


def _portable(error: Exception) -> Exception | None:
    """The error, if it can come back from a worker process."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return None
    return error
