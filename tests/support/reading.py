"""Files as `idlemode inspect` understands them."""

from tools.scenarios.inspection import facts, scenario_of
from tools.scenarios.world import read_inputs


def inputs(path, **options):
    return read_inputs(scenario_of(path, options, []))


def inspected(path, **options):
    """The figures of `inspect --json`, with the notes as one text."""
    found = facts(inputs(path, **options))
    return found | {"notes": "\n".join(found["notes"])}


def check(path, expected, **options):
    """`expected` has some of the figures, and under `says` words of the notes."""
    found, figures = inspected(path, **options), dict(expected)
    assert figures.pop("says", "") in found["notes"]
    assert {name: found[name] for name in figures} == figures
