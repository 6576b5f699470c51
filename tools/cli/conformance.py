"""`idlemode conformance`."""

from pathlib import Path
from typing import Annotated

import typer


def conformance(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN]...", help="Run only cases whose name holds a pattern."),
    ] = None,
    target: Annotated[str | None, typer.Option(help="node or ue. Both if left out.")] = None,
    core: Annotated[
        str | None, typer.Option(help="2g, 4g or 5g, or several apart by commas. All if left out.")
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Test the target on this broker instead of ours."),
    ] = None,
    network: Annotated[str, typer.Option(help="The target's network name.")] = "conformance",
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a target may take to answer.")
    ] = 5.0,
    only_list: Annotated[bool, typer.Option("--list", help="List the cases; run none.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a capture.")] = None,
) -> None:
    """Test a node or a UE through the broker."""
    import json

    from protocol.errors import IdlemodeError, InputError
    from protocol.frames import check_name
    from protocol.link.mqtt import parse_url
    from protocol.nas import CORES, codec
    from tools.conformance import report
    from tools.conformance.catalogue import select
    from tools.conformance.control import ROLES
    from tools.conformance.suite import run_suite

    if target is not None and target not in ROLES:
        raise InputError(f"unknown target {target!r}: choose node or ue")
    names = CORES if core in (None, "all") else str(core).lower().split(",")
    cores = list(dict.fromkeys(codec(name.strip()).core for name in names))
    runs = select([target] if target else ROLES, cores, patterns or ())
    if only_list:
        cases = {case.name: case for case, _ in runs}
        listed = [
            {
                "name": name,
                "requirement": case.requirement,
                "needs": case.needs,
                "clauses": {each: case.clause[each] for each in cores if each in case.cores},
            }
            for name, case in cases.items()
        ]
        if as_json:
            print(json.dumps({"format": 1, "cases": listed}))
            return
        for name, case in cases.items():
            applies = [each for each in cores if each in case.cores]
            sources = "; ".join(dict.fromkeys(case.clause[each] for each in applies))
            print(f"{name} [{' '.join(applies)}]\n    {case.requirement}\n    {sources}")
        return

    check_name(network)
    if not 0 < timeout <= 3600:
        raise InputError("--timeout must be above 0 and at most 3600 seconds")
    if broker is not None:
        parse_url(broker)
        if target is None:
            raise InputError("with --broker, say what is on it: --target node or --target ue")
    if junit and pcap and junit.resolve() == pcap.resolve():
        raise InputError("--junit and --pcap name the same file")
    for path in filter(None, (junit, pcap)):
        try:
            path.open("ab").close()
        except OSError as problem:
            raise InputError(f"cannot write {path}: {problem.strerror}") from None

    results, error = [], None
    try:
        for result in run_suite(runs, broker, network, timeout):
            results.append(result)
            error = result.got if result.fatal else None
            if result.verdict == "failed" and not as_json:
                print(report.explain(result), end="\n\n", flush=True)
    except IdlemodeError as problem:
        error = str(problem)
    if junit:
        junit.write_bytes(report.as_junit(results, error))
    if pcap:
        pcap.write_bytes(report.as_pcap(results))
    if as_json:
        print(json.dumps(report.as_json(results, error)))
    elif results:
        print(report.summary(results, len(runs)))
    if error is not None:
        raise IdlemodeError(error)
    if any(result.verdict == "failed" for result in results):
        raise typer.Exit(1)
