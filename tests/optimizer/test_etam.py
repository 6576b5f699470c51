"""ETAM: the paper's worked values, the programmes against enumeration, and the chains."""

import json
import math
import random
import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pytest
from msgspec.structs import replace as replace_scenario
from scipy.optimize import linprog
from scipy.special import pdtr

import idlemode
from network_node.policies import Setup
from network_node.registry import Subscriber
from network_node.update.etam import Etam
from optimizer.etam import build, solve
from optimizer.etam.candidates import connected_sets, generate
from optimizer.etam.markov import printed_chain, true_chain
from optimizer.etam.programmes import Programmes
from optimizer.etam.traffic import DAY, Traffic, measure
from optimizer.task import Task
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.tables.etam_draws import paging_share, pick, poisson_value, rank_value
from protocol.tables.parameters import EtamParameters
from protocol.topology import Topology
from tests.support.paths import SHARED
from tests.support.runs import emulated
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.timeline import Timeline
from ue_agent.happenings import Happening

A, B, C, D, E = range(1, 6)
EDGES = [(A, B), (A, D), (B, C), (B, D), (B, E), (C, E), (D, E)]
FIGURE_4 = list(accumulate([0.2, 0.1, 0.15, 0.05, 0.12, 0.03, 0.06, 0.04, 0.04, 0.01, 0.2]))
FIVE = Topology(list("abcde"), [A, B, C, D, E])
INF = math.inf
HANGZHOU = SHARED / "data" / "hangzhou"


def random_traffic(seed):
    rng = random.Random(seed)
    return Traffic(
        {ta: rng.randint(1, 9) for ta in range(1, 6)},
        {edge: rng.uniform(1, 50) for a, b in EDGES for edge in ((a, b), (b, a))},
        {ta: rng.uniform(1, 20) for ta in range(1, 6)},
    )


def enumerated(traffic, largest, minimise, cap):
    """The paper's programmes as printed: a variable for each TA and connected list, then f."""
    columns = [(i, tas) for tas in connected_sets(EDGES, largest) for i in tas]
    h = traffic.crossings
    pairs = [
        [h[i, a + b - i] if i in (a, b) and a + b - i not in tas else 0 for i, tas in columns]
        + [-1]
        for a, b in EDGES
    ]
    paging = [traffic.calls[i] * traffic.cells(tas - {i}) for i, tas in columns] + [0]
    worst = [0] * len(columns) + [1]
    objective, capped = (worst, paging) if minimise == "updates" else (paging, worst)
    rows = [[i == ta for i, _ in columns] + [0] for ta in traffic.sizes]
    return linprog(objective, [*pairs, capped], [0] * len(pairs) + [cap], rows, [1] * 5).fun


def values(traffic, lists):
    """f and g of a table, by the paper's formulas."""
    lost = Counter()
    for (i, j), flow in traffic.crossings.items():
        lost[frozenset((i, j))] += flow * sum(p for tas, p in lists[i] if j not in tas)
    paging = sum(
        p * traffic.calls[i] * traffic.cells(tas - {i}) for i in lists for tas, p in lists[i]
    )
    return max(lost.values()), paging


def test_the_example_graph_has_26_connected_sets_and_12_hold_a():
    sets = connected_sets(EDGES, 15)
    assert (len(sets), sum(A in tas for tas in sets)) == (26, 12)
    assert {frozenset(tas) for tas in ([B, D, E], [A, C, D, E], [B, C, D, E])} <= sets


def test_the_draw_of_figure_4_picks_the_third_list():
    assert [pick(FIGURE_4, value) for value in (0.38, 0, 0.2, 1.0000001)] == [2, 0, 0, 10]


@pytest.mark.parametrize(("mean", "percent"), [(1, 98), (10, 87)])
def test_the_poisson_draw_mostly_gives_the_smallest_list(mean, percent):
    picks = [pick(FIGURE_4, poisson_value(1 / mean, (k + 0.5) / 100)) for k in range(100)]
    assert picks.count(10) == percent


def test_a_ue_that_is_never_called_gets_the_largest_list():
    assert paging_share(0, 0, 10) is None
    assert paging_share(10, 1, 10) == 0.5
    assert poisson_value(paging_share(0, 3, 10), 0.99) == poisson_value(1e-9, 0.99) == 0


def test_the_rank_draw_keeps_the_probabilities_and_favours_mobile_ues():
    rng = random.Random(1)
    gammas = sorted(max(0, rng.uniform(-0.3, 1)) for _ in range(16000))
    picks = [pick(FIGURE_4, rank_value(g, gammas[1000::1000], rng.random())) for g in gammas]
    shares = [picks.count(n) / len(picks) for n in range(11)]
    assert list(accumulate(shares)) == pytest.approx(FIGURE_4, abs=0.02)
    assert max(picks[:3000]) < min(picks[-3000:])


def test_the_poisson_value_is_scipys():
    for mean in (1, 2, 10, 50, 1000):
        for u in (0, 0.03, 0.4, 0.999):
            assert poisson_value(1 / mean, u) == pytest.approx(pdtr(int(100 * u), mean))


@pytest.mark.parametrize("largest", [2, 3, 15])
@pytest.mark.parametrize("seed", range(3))
def test_the_programmes_match_full_enumeration(seed, largest):
    traffic = random_traffic(seed)
    programmes = Programmes(traffic, largest)
    tau, _, paging_cap = solve(programmes, EtamParameters("f-tau"))
    paging, update_cap, _ = solve(programmes, EtamParameters("f-paging"))
    assert tau.updates == pytest.approx(enumerated(traffic, largest, "updates", paging_cap))
    assert paging.paging == pytest.approx(enumerated(traffic, largest, "paging", update_cap))
    for point in (tau, paging):
        lists = programmes.lists(point)
        assert values(traffic, lists) == pytest.approx(point[:2], rel=1e-4)
        assert {tas for row in lists.values() for tas, _ in row} <= connected_sets(EDGES, largest)


@pytest.mark.parametrize(("seed", "largest"), [(0, 15), (1, 3), (2, 15)])
def test_fota_matches_a_grid_search_and_lies_between_the_others(seed, largest):
    traffic = random_traffic(seed)
    programmes = Programmes(traffic, largest)
    tau, fota, paging = (
        solve(programmes, EtamParameters(s))[0] for s in ("f-tau", "fota", "f-paging")
    )
    best, worst = programmes.fewest_updates, programmes.least_paging
    grid = max(
        (worst.updates - f) * (best.paging - enumerated(traffic, largest, "paging", f))
        for f in np.linspace(best.updates + 1e-6, worst.updates, 40)
    )
    f, g = values(traffic, programmes.lists(fota))
    assert grid * (1 - 1e-5) <= (worst.updates - f) * (best.paging - g) <= grid * 1.01
    assert tau.updates <= fota.updates <= paging.updates


def test_without_caps_lists_hold_every_neighbour_or_none():
    programmes = Programmes(random_traffic(0), 15)
    assert programmes.lists(programmes.f_tau(INF))[B] == [({A, B, C, D, E}, 1)]
    assert programmes.lists(programmes.f_paging(INF)) == {ta: [({ta}, 1)] for ta in range(1, 6)}


@pytest.mark.parametrize("solver", ["fota", "f-tau", "f-paging"])
@pytest.mark.parametrize(
    ("name", "caps"),
    [("update_cap", {}), ("paging_cap", {"update_cap": 60})],
)
def test_an_infeasible_cap_is_named_with_its_least_feasible_value(solver, name, caps):
    programmes = Programmes(random_traffic(0), 2)
    with pytest.raises(InputError, match=f"{name}=0 cannot be met") as refusal:
        solve(programmes, EtamParameters(solver, **caps, **{name: 0}))
    least = float(re.search(r"least feasible value is (\S+)", str(refusal.value))[1])
    solve(programmes, EtamParameters(solver, **caps, **{name: least}))
    with pytest.raises(InputError, match=name):
        solve(programmes, EtamParameters(solver, **caps, **{name: least - 0.002}))


def test_generated_lists_keep_each_chance_when_neighbours_outnumber_places():
    rng = random.Random(1)
    chances = {n: rng.random() for n in range(1, 41)}
    chances = {n: chance * 14 / sum(chances.values()) for n, chance in chances.items()}
    lists = generate(0, chances, 15)
    assert max(len(tas) for tas, _ in lists) == 15
    held = {n: sum(p for tas, p in lists if n in tas) for n in chances}
    assert held == pytest.approx(chances, abs=1e-4)


SECTION_VI = {
    1: [({1, 2}, 0.2), ({1, 3}, 0.5), ({1}, 0.3)],
    2: [({1, 2, 3}, 0.4), ({1, 2}, 0.3), ({2}, 0.3)],
    3: [({1, 2, 3}, 0.5), ({1, 3}, 0.1), ({2, 3}, 0.4)],
}
SECTION_VI = {ta: [(frozenset(s), p) for s, p in row] for ta, row in SECTION_VI.items()}
H = {(1, 2): 0.1, (1, 3): 0.9, (2, 1): 0.5, (2, 3): 0.5, (3, 2): 1.0}
THREE = Traffic(
    {1: 2, 2: 3, 3: 4},
    {edge: 5 * share for edge, share in H.items()},
    dict.fromkeys((1, 2, 3), 3),
    dict.fromkeys((1, 2, 3), 1),
)


def test_the_printed_chain_solves_the_balance_equations_of_section_vi():
    states = [(i, tas, p) for i, row in SECTION_VI.items() for tas, p in row]
    stay = 3 / (3 + 5)
    moves = np.array(
        [[(1 - stay) * H.get((i, j), 0) * p for j, _, p in states] for i, _, _ in states]
    )
    pi = np.linalg.matrix_power(moves + stay * np.eye(9), 500)[0]
    n_tau = pi @ (moves * [[i not in tas for _, tas, _ in states] for i, _, _ in states]).sum(1)
    n_paging = pi @ [stay * THREE.cells(tas - {i}) for i, tas, _ in states]
    events = 3 * (3 + 5)
    assert printed_chain(THREE, SECTION_VI) == pytest.approx((n_tau * events, n_paging * events))


def test_in_the_true_chain_of_that_example_updates_die_out():
    assert true_chain(THREE, SECTION_VI, False) == pytest.approx((0, 9 * 9), abs=1e-4)


def walkers(ues, days):
    """Memoryless walks on a 4 by 4 grid of one-cell TAs."""
    rng, recorded = random.Random(1), {}
    for ue in range(ues):
        time, cell, recorded[ue] = 0.0, rng.randrange(16), []
        while time < days * DAY:
            recorded[ue].append((time, int(Happening.MOVE), cell))
            time += 5 + rng.expovariate(40 / DAY)
            near = [c for c in range(16) if abs(c % 4 - cell % 4) + abs(c // 4 - cell // 4) == 1]
            cell = rng.choice(near)
    names = [f"u{n}" for n in recorded]
    timeline = Timeline(names, 0.0, days * DAY, recorded, [0.0] * ues, [20] * ues, 1)
    return World(Topology([f"c{n}" for n in range(16)], range(1, 17)), timeline, [])


@pytest.mark.parametrize("last_ta", ["true", "false"])
def test_the_true_chain_and_the_prediction_match_the_emulator(last_ta):
    scheme = f"etam:last_ta={last_ta}+blanket"
    plan = resolve(Scenario(scheme=scheme, transport="memory"), walkers(8, 16), predict=False)
    section = plan.tables["etam"]
    result = emulate(plan)
    assert result["paging"]["missed"] == 0
    for estimate in (section["predicted"], section["markov"]["true"]):
        assert estimate["updates_per_day"] == pytest.approx(result["updates"]["mobility"] / 8, 0.1)
        paged = result["paging"]["cells_paged"] / 8
        assert estimate["cells_paged_per_day"] == pytest.approx(paged, 0.1)


def test_counts_do_not_depend_on_transport_or_jobs():
    scenario = Scenario(scheme="etam:draw=rank+blanket", transport="memory")
    results = [
        emulated(replace_scenario(scenario, **change), walkers(4, 1)) | {"timing": None}
        for change in ({}, {"transport": "mqtt"}, {"jobs": 2})
    ]
    assert results[0] == results[1] == results[2]


def observed(cells, calls=True):
    seen = [Observation(1, 0.0, "initial", cells[0])]
    for hour, cell in enumerate(cells[1:], 1):
        seen.append(Observation(1, hour * 3600.0, "mobility", cell))
        seen += [Observation(1, hour * 3600.0 + 1, "call", cell)] * calls
    return Task(FIVE, seen, 0.0, len(cells) * 3600.0)


def test_traffic_is_counted_per_day_with_calls_spread_by_dwell():
    traffic = measure(observed([0, 1, 1, 0]))
    assert traffic.crossings == {(A, B): 6, (B, A): 6}
    assert (traffic.calls, traffic.present) == ({A: 9, B: 9}, {A: 0.5, B: 0.5})


@pytest.mark.parametrize("solver", ["fota", "f-tau", "f-paging", "total"])
@pytest.mark.parametrize("cells", [[0, 1, 2, 1, 0, 1, 3], [0, 0]])
@pytest.mark.parametrize("calls", [True, False])
def test_a_section_is_plain_repeatable_data_that_the_node_takes(solver, cells, calls):
    shares = []
    task = replace(observed(cells, calls), progress=shares.append)
    section = build(task, {"solver": solver})
    assert all(a < b for a, b in pairwise(shares)) and shares[-1] == 1
    assert json.loads(json.dumps(section, allow_nan=False)) == build(task, {"solver": solver})
    Etam(Setup(FIVE, tables={"etam": section}), EtamParameters())


def test_a_spent_budget_still_gives_a_table():
    section = build(replace(observed([0, 1, 2, 1, 0, 1, 3]), budget=0), {})
    assert "markov" not in section and section["predicted"]["cost_per_day"] > 0


def test_the_optimizer_refuses_bad_input():
    with pytest.raises(InputError, match="no UE was observed"):
        build(Task(FIVE, [], 0, 1), {})
    for given in ({"solver": "x"}, {"max_tas": 16}, {"paging_cap": -1}, {"update_cap": "nan"}):
        with pytest.raises(InputError, match=next(iter(given))):
            build(observed([0, 1]), given)


def row(ta, *choices):
    return {"ta": ta, "choices": [{"tacs": tacs, "p": p} for tacs, p in choices]}


@pytest.mark.parametrize(
    "section",
    [
        None,
        {},
        {"rows": [row(A)]},
        {"rows": [row(A, ([A], 0.5))]},
        {"rows": [row(A, ([A], math.nan))]},
        {"rows": [row(A, ([A], 2), ([A, B], -1))]},
        {"rows": [row(A, ([B], 1))]},
        {"rows": [row(A, ([A, 99], 1))]},
        {"rows": [row(A, ([A] * 16, 1))]},
        {"rows": [row(A, ([A], 1))] * 2},
        {"rows": [], "later": [{"after": 5, "rows": [row(A, ([B], 1))]}]},
    ],
)
def test_the_node_refuses_a_damaged_section(section):
    with pytest.raises(InputError, match="damaged"):
        Etam(Setup(FIVE, tables={"etam": section}), EtamParameters())


@pytest.mark.parametrize(("last_ta", "wanted"), [(True, (C, B)), (False, (C,))])
def test_the_added_ta_is_the_one_just_left_not_the_last_contact(last_ta, wanted):
    setup = Setup(FIVE, tables={"etam": {"rows": [row(A, ([A, B], 1))]}})
    policy, sub = Etam(setup, EtamParameters(last_ta=last_ta)), Subscriber(1)
    for kind, cell in (("initial", 0), ("visit", 1), ("visit", 2), ("mobility", 2)):
        policy.observe(sub, Observation(1, 0, kind, cell))
    sub.cell, sub.registered = 2, True
    sub.tacs = policy.assign(sub, 0)
    assert sub.tacs == wanted
    policy.observe(sub, Observation(1, 1, "periodic", 2))
    assert policy.assign(sub, 1) == wanted


def to_and_fro(topology, calls, **keys):
    """For six days a UE changes between the first two TAs every two hours."""
    other = topology.areas[B][0]
    seen = [Observation(1, 7200.0 * n, "mobility", other * (n % 2)) for n in range(72)]
    seen += [Observation(1, DAY * (n + 0.5) / calls, "call", 0) for n in range(6 * calls)]
    return Task(topology, sorted(seen), 0.0, 6 * DAY, **keys)


def lists_of(section):
    return {row["ta"]: row["choices"][0]["tacs"] for row in section["rows"]}


@pytest.mark.parametrize(
    ("calls", "keys", "joined"),
    [(3, {}, True), (30, {}, False), (30, {"paging_unit": "site", "cost": "messages"}, True)],
)
def test_the_total_solver_joins_tas_where_that_pays_in_the_chosen_cost(calls, keys, joined):
    """Joining saves 120 a day. It adds to each call 8 cells, which are one site."""
    tacs = [A] * 8 + [B] * 8
    task = to_and_fro(Topology(list(map(str, range(16))), tacs, None, tacs), calls, **keys)
    section = build(task, {"solver": "total", "last_ta": False})
    assert lists_of(section) == ({A: [A, B], B: [B, A]} if joined else {A: [A], B: [B]})
    price = 2 if keys else 16
    cost = calls * price if joined else 10 * 71 / 6 + calls * 8
    assert section["predicted"]["cost_per_day"] == pytest.approx(cost)


@pytest.mark.parametrize(("calls", "adds"), [(3, True), (300, False)])
def test_the_total_solver_prices_the_last_ta_and_the_node_obeys(calls, adds):
    section = build(to_and_fro(FIVE, calls), {"solver": "total", "max_tas": 1})
    policy, sub = Etam(Setup(FIVE, tables={"etam": section}), EtamParameters()), Subscriber(1)
    for kind, sub.cell in (("initial", 0), ("mobility", 1)):
        policy.observe(sub, Observation(1, 0, kind, sub.cell))
    assert policy.assign(sub, 0) == ((B, A) if adds else (B,))


def test_the_total_solver_is_cheaper_than_the_papers_and_than_one_ta_a_list():
    schemes = ["static", *(f"etam:solver={s}" for s in ("f-tau", "fota", "f-paging", "total"))]
    *others, total = (
        emulated(Scenario(scheme=f"{s}+blanket", transport="memory", warmup=3 * DAY), walkers(8, 6))
        for s in schemes
    )
    assert total["cost"] < min(other["cost"] for other in others)


@pytest.mark.skipif(not HANGZHOU.is_dir(), reason="the Hangzhou trace is not in ../shared")
def test_the_total_solver_does_not_lose_to_static_on_a_real_trace():
    files = {name: HANGZHOU / f"{name}.csv" for name in ("trace", "cells", "calls")}
    static, total = (
        idlemode.run(scheme=scheme, tas=640, warmup="6d", transport="memory", **files)
        for scheme in ("static+blanket", "etam:solver=total+blanket")
    )
    assert total["paging"]["missed"] == 0
    assert total["cost"] < static["cost"]


@pytest.mark.parametrize(
    "given", ["solver=total,draw=rank", "solver=total,paging_cap=1", "recall=2"]
)
def test_parameters_that_would_do_nothing_are_refused(given):
    with pytest.raises(InputError, match="bad parameter"):
        idlemode.run(scheme=f"etam:{given}+blanket", ues=1)
