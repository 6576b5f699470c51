"""An emulator of how a mobile network keeps track of idle phones.

    result = idlemode.run(ues=100, days=1, scheme="neighbours+last-cell", transport="memory")
    print(result["cost"])

The names in `__all__` are the public Python API. The packages behind them are not.
"""

import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

__all__ = [
    "Cells",
    "IdlemodeError",
    "InputError",
    "Observation",
    "PagingPolicy",
    "Parameters",
    "PhoneRule",
    "Setup",
    "Subscriber",
    "UpdatePolicy",
    "__version__",
    "compare",
    "run",
]
__version__ = "0.2.0"


def _check_packages() -> None:
    """Our packages have common names, so a user's own module may come first on the path."""
    home = Path(__file__).resolve().parents[1]
    for name in ("protocol", "ue_agent", "network_node", "optimizer", "tools"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            spec = importlib.util.find_spec(name)
            origin = spec.origin if spec else None
        if origin and Path(origin).resolve() != (home / name / "__init__.py").resolve():
            raise ImportError(
                f"{origin} hides idlemode's own package '{name}'. Rename it, start Python "
                "with -P, or use the idlemode command."
            )


_check_packages()

from network_node.catalogue import OwnPolicies
from network_node.policies import PagingPolicy, Parameters, Setup, UpdatePolicy
from network_node.registry import Subscriber
from network_node.schemes import scheme_text
from protocol.errors import IdlemodeError, InputError, PolicyCrash
from protocol.observations import Observation
from protocol.schemes.phone_rule import Cells, PhoneRule

_Scheme = str | tuple[str | type[UpdatePolicy] | type[PhoneRule], str | type[PagingPolicy]]


def run(
    scenario_path: str | os.PathLike[str] | None = None,
    *,
    scheme: _Scheme | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Emulate one scheme, and return what `idlemode run --json` prints.

    `scheme` is text, or a pair `(update, paging)` of names or classes. `options` are scenario
    keys, such as `trace` or `calls_per_day`, and win over the file; `from_` stands for `from`.
    `trace`, `cells` and `calls` are paths or data frames.
    `out`, `events` and `pcap` name outputs, as on the command line.

    Raises InputError for bad input, and IdlemodeError if the run fails.
    """
    from tools.jobs.run import run_with_outputs

    own = OwnPolicies()
    out, events, pcap = (_path(options.pop(key, None)) for key in ("out", "events", "pcap"))
    keys = _keys(options) | {"scheme": None if scheme is None else scheme_text(scheme, own)}
    return _perform(
        keys,
        lambda keys: run_with_outputs(
            _path(scenario_path), keys, [], policies=own, out=out, events=events, pcap=pcap
        ),
    )


def compare(
    scenario_path: str | os.PathLike[str] | None = None,
    *,
    schemes: str | Sequence[_Scheme] = "all",
    repeats: int = 1,
    tune: bool = False,
    sweep: str | Mapping[str, Sequence[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run schemes on the same moves and calls, and return what `idlemode compare --json` prints.

    `sweep` is `{"tas": [4, 8, 16]}`, or the text `"tas=4,8,16"`. The rest is as for `run`.
    """
    from tools.jobs.compare import compare_with_outputs

    own = OwnPolicies()
    names = [schemes] if isinstance(schemes, str) else [scheme_text(one, own) for one in schemes]
    return _perform(
        _keys(options),
        lambda keys: compare_with_outputs(
            _path(scenario_path),
            keys,
            [],
            schemes=",".join(names),
            policies=own,
            repeats=repeats,
            tune=tune,
            sweep=_sweep_text(sweep),
            out=_path(out),
        ),
    )


def _sweep_text(sweep: str | Mapping[str, Sequence[Any]] | None) -> str | None:
    if sweep is None or isinstance(sweep, str):
        return sweep
    if len(sweep) == 1:
        ((key, values),) = _keys(sweep).items()
        if isinstance(values, Iterable) and not isinstance(values, str):
            return f"{key}={','.join(map(str, values))}"
    raise InputError(f"sweep takes one key and its values, like {{'tas': [4, 8]}}, not {sweep!r}")


def _perform(
    keys: dict[str, Any], work: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    """An exception in a user's policy comes back as itself, without the emulator's frames."""
    from tools.readers.text import frames_as_files

    def with_frames() -> dict[str, Any]:
        with frames_as_files(keys) as named:
            return work(named)

    try:
        return _outside_any_loop(with_frames)
    except PolicyCrash as crash:
        error = crash.error or crash.with_traceback(None)
        if error is not crash and error.__traceback__ is None:  # It came from another process.
            error.add_note(str(crash))
    raise error


def _path(value: str | os.PathLike[str] | None) -> Path | None:
    return None if value is None else Path(value)


def _keys(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key.removesuffix("_"): os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in options.items()
    }


def _outside_any_loop(work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # In a notebook, say. MQTT needs a loop of its own, and a thread can run only one.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(work).result()
    return work()
