"""`idlemode conformance`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from protocol.errors import IdlemodeError, InputError
from tools.cli.common import option

if TYPE_CHECKING:
    from tools.conformance.suite import Result, Runs

MOST_TACS = 32


def conformance(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN]...", help="Run only cases whose name holds a pattern."),
    ] = None,
    target: Annotated[str | None, typer.Option(help="node or ue. Both if left out.")] = None,
    core: Annotated[
        str | None,
        typer.Option(help="2g, 4g or 5g, or several apart by commas. Default: all; 4g over SCTP."),
    ] = None,
    broker: Annotated[
        str | None, option("URL", "Test the target on this broker instead of ours.")
    ] = None,
    network: Annotated[str, typer.Option(help="The target's network name.")] = "conformance",
    connect: Annotated[
        str | None, option("URL", "Test the MME or AMF at sctp://HOST[:PORT] or sctp+udp://.")
    ] = None,
    subscribers: Annotated[
        Path | None, option("FILE", "With --connect: IMSIs and keys that the core knows.")
    ] = None,
    tacs: Annotated[
        str | None, option("1,2,5-7", "With --connect: its areas. Default: any of 1-4 it serves.")
    ] = None,
    page_by: Annotated[
        str | None, option("udp", "With --connect: call a UE by a datagram to its address.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a target may take to answer.")
    ] = 5.0,
    only_list: Annotated[bool, typer.Option("--list", help="List the cases; run none.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a capture.")] = None,
) -> None:
    """Test a node or a UE through the broker, or a real MME or AMF over SCTP."""
    from protocol.nas import CORES, codec
    from tools.conformance import report
    from tools.conformance.control import ROLES
    from tools.conformance.selection import select

    if target is not None and target not in ROLES:
        raise InputError(f"unknown target {target!r}: choose node or ue")
    if connect is not None:
        if target == "ue" or broker is not None:
            raise InputError("--connect tests a real core: give --target node, and no --broker")
        target, core = "node", core or "4g"
    elif (subscribers, tacs, page_by) != (None, None, None):
        raise InputError("--subscribers, --tacs and --page-by are for a real core: give --connect")
    names = CORES if core in (None, "all") else str(core).lower().split(",")
    cores = list(dict.fromkeys(codec(name.strip()).core for name in names))
    runs = select([target] if target else ROLES, cores, patterns or ())
    if only_list:
        _list(runs, as_json)
        return
    if not 0 < timeout <= 3600:
        raise InputError("--timeout must be above 0 and at most 3600 seconds")
    if connect is None:
        pending = _on_a_broker(runs, broker, target, network, timeout, pcap)
    else:
        pending = _over_sctp(runs, connect, cores, subscribers, tacs, page_by, timeout, pcap)
    _check_outputs(subscribers, junit, pcap)

    results, error = [], None
    try:
        for result in pending:
            results.append(result)
            error = result.got if result.fatal else error
            if result.verdict == "failed" and not as_json:
                print(report.explain(result), end="\n\n", flush=True)
    except IdlemodeError as problem:
        error = str(problem)
    if junit:
        junit.write_bytes(report.as_junit(results, error))
    if pcap and connect is None:
        pcap.write_bytes(report.as_pcap(results))
    if as_json:
        print(json.dumps(report.as_json(results, error)))
    elif results:
        print(report.summary(results, len(runs)))
    if error is not None:
        raise IdlemodeError(error)
    if any(result.verdict == "failed" for result in results):
        raise typer.Exit(1)


def _list(runs: "Runs", as_json: bool) -> None:
    clauses: dict[str, dict[str, str]] = {}
    for case, core in runs:
        clauses.setdefault(case.name, {})[core] = case.clause[core]
    cases = {case.name: case for case, _ in runs}
    if as_json:
        listed = [
            {"name": n, "requirement": case.requirement, "needs": case.needs, "clauses": clauses[n]}
            for n, case in cases.items()
        ]
        print(json.dumps({"format": 1, "cases": listed}))
        return
    for name, case in cases.items():
        sources = "; ".join(dict.fromkeys(clauses[name].values()))
        print(f"{name} [{' '.join(clauses[name])}]\n    {case.requirement}\n    {sources}")


def _check_outputs(keys: Path | None, junit: Path | None, pcap: Path | None) -> None:
    paths = [path.resolve() for path in (keys, junit, pcap) if path]
    if len(set(paths)) < len(paths):
        raise InputError("two of --subscribers, --junit and --pcap name the same file")
    for path in filter(None, (junit, pcap)):
        try:
            path.open("ab").close()
        except OSError as problem:
            raise InputError(f"cannot write {path}: {problem.strerror}") from None


def _on_a_broker(
    runs: "Runs",
    url: str | None,
    target: str | None,
    network: str,
    timeout: float,
    pcap: Path | None,
) -> Iterator["Result"]:
    """Checks its arguments at once, and runs nothing until it is read."""
    from protocol.frames import check_name
    from protocol.link.mqtt import parse_url
    from tools.conformance.report import with_frames
    from tools.conformance.suite import run_suite

    check_name(network)
    if url is not None:
        parse_url(url)
        if target is None:
            raise InputError("with --broker, say what is on it: --target node or --target ue")
    results = run_suite(runs, url, network, timeout)
    return with_frames(results) if pcap else results


def _over_sctp(
    runs: "Runs",
    url: str,
    cores: Sequence[str],
    subscribers: Path | None,
    tacs: str | None,
    page_by: str | None,
    timeout: float,
    pcap: Path | None,
) -> Iterator["Result"]:
    """Checks its arguments at once, and runs nothing until it is read."""
    from protocol.sctp import link
    from protocol.sctp.address import parse_endpoint
    from protocol.security.subscribers import read_subscribers
    from tools.conformance.backhaul import sctp_backhaul
    from tools.conformance.radio import Radio
    from tools.conformance.real_core import run_on_radio

    if len(cores) != 1:
        raise InputError("--connect tests one core: give --core 4g or --core 5g")
    endpoint = parse_endpoint(url, cores[0])
    if page_by not in (None, "udp"):
        raise InputError(f"unknown --page-by {page_by!r}: the only way is udp")
    if subscribers is None:
        raise InputError("--connect needs --subscribers FILE; `idlemode subscribers` makes one")
    sims = list(read_subscribers(subscribers).values())
    areas = () if tacs is None else _read_tacs(tacs, cores[0])
    link.require(endpoint)

    def results() -> Iterator["Result"]:
        with ExitStack() as stack:
            capture = stack.enter_context(pcap.open("wb")) if pcap else None
            backhaul = stack.enter_context(sctp_backhaul(endpoint))
            radio = Radio(backhaul, cores[0], sims, areas, capture)
            yield from run_on_radio(runs, radio, page_by is not None, timeout)

    return results()


def _read_tacs(text: str, core: str) -> list[int]:
    from protocol.topology import is_area_code

    tacs: list[int] = []
    for part in text.split(","):
        try:
            ends = [int(end) for end in part.split("-", 1)]
        except ValueError:
            ends = [0]
        run = range(ends[0], ends[-1] + 1)[: MOST_TACS + 1]
        if not run or not all(is_area_code(tac, core) for tac in run):
            raise InputError(f"--tacs: {part.strip()!r} is no {core.upper()} area code or range")
        tacs += [tac for tac in run if tac not in tacs]
        if len(tacs) > MOST_TACS:
            raise InputError(f"--tacs names more than {MOST_TACS} areas; a few are enough")
    return tacs
