"""Runs the node's cases against a real MME or AMF, from the radio side."""

from collections.abc import Iterator

from protocol import messages as m
from tools.conformance.catalogue import Case
from tools.conformance.outcomes import Failure, TargetError
from tools.conformance.radio import Radio
from tools.conformance.radio_bench import RadioBench
from tools.conformance.suite import Result, Runs, play


def obstacle(case: Case, core: str, calls: bool) -> str | None:
    """Why a case cannot run over SCTP, if it cannot."""
    if case.clause[core].startswith("docs/"):
        return "it checks a rule of idlemode's own link or schemes"
    if "periodic" in case.needs and not case.any_timer:
        return "it sets the core's periodic timer and outwaits it"
    if "network-detach" in case.needs:
        return "only the core's operator can start a detach"
    if "paging" in case.needs and not calls:
        return "it needs an incoming call: give --page-by udp"
    return None


def run_on_radio(runs: Runs, radio: Radio, calls: bool, patience: float) -> Iterator[Result]:
    """After a fatal result the rest are not run. Malformed messages come last for that reason."""
    if any(obstacle(case, core, calls) is None for case, core in runs):
        radio.set_up(patience)
        _check_subscription(RadioBench(radio, patience))
    stopped = None
    for case, core in sorted(runs, key=lambda run: "errors" in run[0].needs):
        if reason := obstacle(case, core, calls) or stopped:
            yield Result(case, core, "not run", got=reason)
            continue
        yield (result := _run(case, RadioBench(radio, patience)))
        if result.fatal:
            stopped = f"the run ended at {case.name}"


def _run(case: Case, bench: RadioBench) -> Result:
    result = play(case, bench)
    if result.moot:
        result.verdict, result.got = "not run", result.moot
    try:
        if not result.fatal:
            bench.leave()
    except TargetError as error:
        result.verdict, result.fatal = "failed", True
        result.expected, result.got = "a core that goes on after the case", str(error)
    return result


def _check_subscription(bench: RadioBench) -> None:
    """A core that attaches nobody would fail every case for the one reason."""
    bench.reset(0, ())
    try:
        bench.send(bench.request("initial"))
        bench.complete(bench.expect(m.RegisterAccept))
    except Failure as failure:
        raise TargetError(
            f"the core did not attach IMSI {bench.imsi.digits}: got {failure.got}; load the "
            "subscribers into its database, and give them the APN or DNN `internet`"
        ) from None
    bench.rest()
    bench.leave()
