"""Verdicts as text, JSON, JUnit XML and a capture."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from textwrap import fill, indent
from typing import Any
from xml.etree import ElementTree

from tools.capture.pcap import PcapWriter
from tools.conformance.bench import Step, show
from tools.conformance.suite import Result

VERDICTS = ("passed", "failed", "unsupported", "not run")
_SKIPPED = VERDICTS[2:]
_ARROWS = {"up": "|------>|", "down": "|<------|", "page": "|<- - - |", "note": "|       |"}
_LADDER_STEPS = 60


def counts(results: Sequence[Result]) -> dict[str, int]:
    return {verdict: sum(each.verdict == verdict for each in results) for verdict in VERDICTS}


def ladder(steps: Sequence[Step]) -> list[str]:
    """Steps that are in a capture show their frame."""
    framed = any(step.frame for step in steps)
    lines = ["frame" * framed + "   time  UE     node"]
    if len(steps) > _LADDER_STEPS:
        lines.append(f"({len(steps) - _LADDER_STEPS} earlier steps left out)")
    for step in steps[-_LADDER_STEPS:]:
        text = f"({step.text})" if step.direction == "note" else step.text
        frame = f"{step.frame or '':5}" * framed
        lines.append(f"{frame}{show(float(step.time)):>7}  {_ARROWS[step.direction]}  {text}")
    return lines


def frames(result: Result) -> list[int]:
    """The first and the last frame of a case, if it is in a capture."""
    numbers = [step.frame for step in result.steps if step.frame]
    return numbers[:1] + numbers[-1:]


def explain(result: Result) -> str:
    span = frames(result)
    lines = [
        f"FAILED {result.case.name} [{result.core}]",
        f"requirement: {result.case.requirement}",
        f"source:      {result.case.clause[result.core]}",
        f"expected:    {result.expected}",
        f"got:         {result.got}",
        *([f"frames:      {span[0]} to {span[1]}"] if span else []),
        *ladder(result.steps),
    ]
    return "\n  ".join(lines)


def as_json(results: Sequence[Result], error: str | None) -> dict[str, Any]:
    cases = [
        {
            "name": each.case.name,
            "target": each.case.role,
            "core": each.core,
            "verdict": each.verdict,
            "requirement": each.case.requirement,
            "clause": each.case.clause[each.core],
            **({"reason": each.got} if each.verdict in _SKIPPED else {}),
            **({"frames": span} if (span := frames(each)) else {}),
            **(
                {"expected": each.expected, "got": each.got, "ladder": ladder(each.steps)}
                if each.verdict == "failed"
                else {}
            ),
        }
        for each in results
    ]
    totals = {verdict.replace(" ", "_"): count for verdict, count in counts(results).items()}
    return {"format": 1, **totals, "error": error, "cases": cases}


def as_junit(results: Sequence[Result], error: str | None) -> bytes:
    """A target that could not be tested at all is one test with an error."""
    total, broken = counts(results), error is not None and not any(r.fatal for r in results)
    suite = ElementTree.Element(
        "testsuite",
        name="idlemode conformance",
        tests=str(len(results) + broken),
        failures=str(total["failed"]),
        errors=str(int(broken)),
        skipped=str(sum(total[verdict] for verdict in _SKIPPED)),
    )
    for each in results:
        test = ElementTree.SubElement(
            suite,
            "testcase",
            classname=f"{each.case.role}.{each.core}",
            name=each.case.name,
            time=f"{each.seconds:.3f}",
        )
        if each.verdict == "failed":
            message = f"expected {each.expected}; got {each.got}"
            ElementTree.SubElement(test, "failure", message=message).text = explain(each)
        elif each.verdict in _SKIPPED:
            ElementTree.SubElement(test, "skipped", message=each.got)
    if broken:
        test = ElementTree.SubElement(suite, "testcase", classname="target", name="hello")
        ElementTree.SubElement(test, "error", message=str(error))
    return bytes(ElementTree.tostring(suite, "utf-8", xml_declaration=True))


def with_frames(results: Iterable[Result]) -> Iterator[Result]:
    """Give each step the frame that it has in `as_pcap`."""
    before = 0
    for result in results:
        for index, step in enumerate(result.steps):
            if step.data:
                result.steps[index] = replace(step, frame=before + 1)
                before += len(step.data)
        yield result


def as_pcap(results: Sequence[Result]) -> bytes:
    """Cases follow each other in time: each starts on the next whole 1,000 s."""
    header = io.BytesIO()
    PcapWriter(header, "4g")
    parts, start = [header.getvalue()], 0.0
    for each in results:
        file = io.BytesIO()
        writer = PcapWriter(file, each.core)
        for step in each.steps:
            for data in step.data:
                writer.write(start + step.time, step.direction, data)
        parts.append(file.getvalue()[header.tell() :])
        if each.steps:
            start += (max(step.time for step in each.steps) // 1000 + 1) * 1000
    return b"".join(parts)


def summary(results: Sequence[Result], planned: int) -> str:
    """A line for each target and core, the reasons for what was left out, and the total."""

    def line(some: Sequence[Result], unreached: int = 0) -> str:
        found = counts(some)
        if left := found.pop("not run") + unreached:
            found["not run"] = left
        return ", ".join(f"{count} {verdict}" for verdict, count in found.items())

    lines = [
        f"{role:4} {core}: {line([r for r in results if (r.case.role, r.core) == (role, core)])}"
        for role, core in dict.fromkeys((each.case.role, each.core) for each in results)
    ]
    if lacking := sorted({what for each in results for what in each.missing}):
        lines.append(f"not declared: {', '.join(lacking)}")
    left_out = [each for each in results if each.verdict == "not run"]
    for reason in dict.fromkeys(each.got for each in left_out):
        names = ", ".join(each.case.name for each in left_out if each.got == reason)
        lines += [
            f"not run, since {reason}:",
            indent(fill(names, 98, break_on_hyphens=False), "  "),
        ]
    return "\n".join([*lines, line(results, planned - len(results))])
