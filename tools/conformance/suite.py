"""Runs cases against a target and gathers the verdicts."""

import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal

from protocol.errors import IdlemodeError
from tools.conformance.bench import Bench, Step
from tools.conformance.bus import mqtt_bus
from tools.conformance.catalogue import Case
from tools.conformance.host_bench import HostBench
from tools.conformance.outcomes import Failure, Moot, NotRun
from tools.conformance.peer import Peer
from tools.conformance.ue_bench import UeBench
from tools.runner.broker import embedded_broker

Runs = Sequence[tuple[Case, str]]


@dataclass
class Result:
    """`fatal` marks a failure after which the target could not be tested further.

    `moot` is the target's choice that left the case nothing to check.
    """

    case: Case
    core: str
    verdict: Literal["passed", "failed", "unsupported", "not run"]
    expected: str = ""
    got: str = ""
    steps: list[Step] = field(default_factory=list)
    seconds: float = 0.0
    fatal: bool = False
    missing: tuple[str, ...] = ()
    moot: str = ""


def run_case(peer: Peer, case: Case, core: str) -> Result:
    declared = peer.declared
    lacking = tuple(need for need in case.needs if need not in declared.features)
    if missing := lacking if core in declared.cores else (core,):
        reason = f"the target does not declare {', '.join(missing)}"
        return Result(case, core, "unsupported", got=reason, missing=missing)
    return play(case, HostBench(peer, core) if case.role == "node" else UeBench(peer, core))


def play(case: Case, bench: Bench) -> Result:
    result = Result(case, bench.core, "passed", steps=bench.steps)
    started = time.monotonic()
    try:
        bench.reset(case.periodic, case.needs + case.wishes)
        bench.inbox.clear()  # What the last case left unsaid is not this one's concern.
        case.play(bench)
        bench.quiet()
    except Failure as failure:
        result.verdict, result.expected, result.got = "failed", failure.expected, failure.got
    except Moot as choice:
        result.moot = str(choice)
    except NotRun as lack:
        result.verdict, result.got = "not run", str(lack)
    except IdlemodeError as error:
        result.verdict, result.expected, result.got = "failed", "an answer", str(error)
        result.fatal = True
    result.seconds = time.monotonic() - started
    return result


def run_suite(runs: Runs, url: str | None, network: str, timeout: float) -> Iterator[Result]:
    """Test the target at `url`, or ours on a broker of our own. A fatal result is the last."""
    for role in dict.fromkeys(case.role for case, _ in runs):
        with ExitStack() as stack:
            address = url
            if address is None:
                from tools.conformance.targets import OURS, serving

                address, network = stack.enter_context(embedded_broker()), secrets.token_hex(8)
                stack.enter_context(serving(address, OURS[role](network)))
            peer = Peer(stack.enter_context(mqtt_bus(address)), network, role, timeout)
            for case, core in runs:
                if case.role == role:
                    yield (result := run_case(peer, case, core))
                    if result.fatal:
                        return
