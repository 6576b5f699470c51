"""Random small traces: exact counts, no peeking, and one result for one seed."""

import csv
import random
from collections import Counter
from dataclasses import replace

import pytest

from tests.support.brute_force import Case, count, counts_of
from tests.support.runs import emulated
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world

CORES = ("2g", "4g", "5g")
CASES_PER_CORE = 250
RULES = (
    "row that is no move",
    "moves at one instant",
    "move between rounds",
    "move as the timer expires",
    "move as a call ends",
    "handover",
    "update for a move in a call",
    "periodic update",
    "mobility update answers a page",
    "periodic update answers a page",
    "outgoing call",
    "outgoing call answers a page",
    "outgoing call before power-on",
    "duration from a late answer",
    "call to a connected UE",
    "call as the UE moves",
    "call as the timer expires",
    "call as a call ends",
    "joined call",
    "unreachable",
    "UE absent from the trace",
    "paging after the end",
    "moves in the warm-up",
    "mobility in the warm-up",
    "calls in the warm-up",
    "paging across the warm-up's end",
)


def random_case(seed, core):
    """Return a case and its update policy. Times are crowded so that ties are common."""
    rng = random.Random(f"{core} {seed}")
    update = "static" if core == "2g" else rng.choice(["static", "neighbours"])
    areas = rng.randint(1, 3) if update == "static" else rng.randint(3, 8)
    tas = {f"c{ta}-{n}": ta for ta in range(1, areas + 1) for n in range(rng.randint(1, 4))}
    cells = list(tas)

    def instant():
        if core == "2g":  # Its timer counts in steps of six minutes.
            return 1000 + 360 * rng.randrange(4) + rng.randrange(7)
        return 1000 + rng.randrange(40)

    ues = [f"u{n}" for n in range(rng.randint(1, 5))]
    rows = [(ue, instant(), rng.choice(cells)) for ue in ues for _ in range(rng.randint(1, 16))]
    calls = [
        (ue, instant(), rng.choice([0, 0, 0, 1, 2, 5]), rng.choice(["in", "in", "in", "out"]))
        for ue in ues
        for _ in range(rng.randint(1, 12))
    ]
    if rng.random() < 0.2:
        calls.append(("stranger", instant(), 0, "in"))
    rng.shuffle(rows)
    rng.shuffle(calls)
    start = min(time for _, time, _ in rows)
    edge = rng.choice(calls)[1] + rng.choice([0, 1, 2, 2])  # Often amid a paging.
    warmup = rng.choice([0, max(0, edge - start)])
    if start + warmup >= max(time for _, time, _ in rows):
        warmup = 0
    paging = rng.choice(["blanket", "last-cell", "last-cell"])
    periodic = rng.choice([0, 300, 360] if core == "2g" else [0, 2, 3, 4, 6, 10])
    return Case(tas, rows, calls, paging, periodic=periodic, warmup=warmup, core=core), update


def run(folder, case, update, core, log=None, **options):
    """Write the case as a user's files and emulate it. Return the result and the topology."""
    rng = random.Random(0)
    cells = [
        (cell, 1000 * ta + rng.randrange(600), rng.randrange(1500), ta)
        for cell, ta in case.tas.items()
    ]
    options = {"scheme": f"{update}+{case.paging}", "core": core, "transport": "memory", **options}
    for name, header, rows in [
        ("cells", "cell x y ta", cells),
        ("trace", "ue time cell", case.rows),
        ("calls", "ue time duration direction", case.calls),
    ]:
        path = folder / f"{name}.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])
        options[name] = str(path)
    if case.periodic:
        options["periodic"] = f"{case.periodic}s"
    if case.warmup:
        options["warmup"] = f"{case.warmup}s"
    scenario = load_scenario(None, options, [])
    world = build_world(scenario)
    return emulated(scenario, world, log=log), world


def check(folder, seed, core, seen=None, **options):
    case, update = random_case(seed, core)
    result, world = run(folder, case, update, core, **options)
    step = 360 if core == "2g" else 2
    periodic = -(-case.periodic // step) * step
    assert (result["periodic_s"] or 0) == periodic
    case = replace(case, periodic=periodic)
    if update == "neighbours":
        topology = world.topology
        tas = dict(zip(topology.names, topology.tacs, strict=True))
        case = replace(case, tas=tas, adjacent=topology.ta_neighbours)
    assert counts_of(result) == count(case, seen), f"seed {seed}: {update}, {case}"


@pytest.mark.parametrize("core", CORES)
def test_counts_match_brute_force(tmp_path, core):
    seen = Counter()
    for seed in range(CASES_PER_CORE):
        check(tmp_path, seed, core, seen)
    assert [rule for rule in RULES if not seen[rule]] == []


@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("options", [{"transport": "mqtt"}, {"jobs": 2}], ids=["mqtt", "jobs"])
def test_counts_match_under_other_drivers(tmp_path, core, options):
    for seed in (1000, 1001):
        check(tmp_path, seed, core, **options)


def log_before(cut, folder, case, update, core, **options):
    """Each UE's messages before the cut, in order."""
    rows = []
    _, world = run(folder, case, update, core, log=rows.extend, **options)
    by_ue = {}
    for time, ue, *rest in rows:
        if time < cut:
            by_ue.setdefault(world.workload.names[ue], []).append((time, *rest))
    return by_ue


@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("loss", [0, 0.1])
def test_cutting_the_trace_changes_nothing_before_the_cut(tmp_path, core, loss):
    compared = 0
    for seed in range(25):
        case, update = random_case(seed, core)
        times = sorted(time for _, time, _ in case.rows)
        cut = times[len(times) * 2 // 3]
        if cut <= times[0] + case.warmup:
            continue
        short = replace(case, rows=[row for row in case.rows if row[1] <= cut])
        whole = log_before(cut, tmp_path, case, update, core, loss=loss)
        assert log_before(cut, tmp_path, short, update, core, loss=loss) == whole, f"seed {seed}"
        compared += bool(whole)
    assert compared >= 10


@pytest.mark.parametrize("core", CORES)
def test_one_seed_gives_one_result_under_loss(tmp_path, core):
    rng = random.Random(core)
    tas = {f"c{n}": 1 + n // 4 for n in range(24)}
    ues = [f"u{n}" for n in range(12)]
    rows = [(ue, rng.randrange(5000), rng.choice(list(tas))) for ue in ues * 30]
    calls = [
        (ue, rng.randrange(5000), rng.choice([0, 30]), rng.choice(["in", "out"])) for ue in ues * 20
    ]
    case = Case(tas, rows, calls, periodic=360, warmup=500)

    def outcome(**options):
        result, _ = run(tmp_path, case, "static", core, **{"loss": 0.1, **options})
        return {key: value for key, value in result.items() if key != "timing"}

    expected = outcome()
    assert outcome(transport="mqtt") == expected
    assert outcome(jobs=2) == expected
    assert outcome(loss=0)["messages"] != expected["messages"]
    assert outcome(seed=2)["messages"] != expected["messages"]
    paging = expected["paging"]
    assert paging["answered"] + paging["missed"] + paging["unreachable"] == paging["calls"]
