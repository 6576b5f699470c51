"""Paging in a 5G AMF with supervised learning and a Markov process."""

import random
from itertools import product
from typing import Any

from protocol.topology import Topology
from tools.reproduce.findings import (
    Chart,
    Claim,
    Findings,
    Table,
    plainly,
    reaches,
    saving,
    verdict_of,
)
from tools.reproduce.trials import Trials, world_of
from tools.runner.epochs import EPOCH
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent.happenings import Event, Happening

_ONWARD = (0.7, 0.15, 0.1, 0.05)  # The paper's example of a node's transitions.
_TA_SIDE = 4
_LEARNERS = {"markov": "markov", "knn": "knn:compare=false", "markov:stay=true": "markov:stay=true"}
_PAPER = {"markov": (60, 83), "knn": (70, 86)}  # Per cent saved in all, and per paging.
_AS_GOOD = 2  # Points of accuracy; about the sampling error of 1,000 calls.


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    side, ues, calls = (8, 16, 40) if quick else (12, 100, 100)
    stays = (0, 0.9) if quick else (0, 0.25, 0.5, 0.75, 0.9)
    curve = {stay: signals(stay, side, ues, calls, seed) for stay in stays}
    saved = {
        name: {stay: saving(row[name], row["typical"]) for stay, row in curve.items()}
        for name in _LEARNERS
    }
    tables = [
        Table(
            "Signals a call, and % saved, by the chance that a UE stays at its node between calls",
            ["chance", "typical", *(x for name in _LEARNERS for x in (name, "saves %"))],
            [
                [
                    f"{stay:g}",
                    round(row["typical"], 2),
                    *(x for name in _LEARNERS for x in (round(row[name], 2), saved[name][stay])),
                ]
                for stay, row in curve.items()
            ],
        )
    ]
    notes = [
        "The paper replays a week of a commercial network, with 200,000 UEs and 1,300 nodes. "
        f"Ours has {ues} UEs on {side**2} nodes in TAs of {_TA_SIDE**2}, with lists of adjacent "
        f"TAs. A UE gets {calls} calls, of which the later half count. Between two it stays, or "
        "moves to an adjacent node with the chances of the paper's example: .7, .15, .1 and .05.",
        "A signal is one page to one node. Every scheme meets the same calls, so the saving in "
        "total is also the saving per paging. A negative saving means more signals.",
        "The typical profile (1/1/1/1) tries the last node alone first. The paper's always adds "
        "the likely next nodes, which is wasted on a UE that has not moved. With stay=true, which "
        "is ours, the chain also learns how often UEs stay.",
    ]
    claims = _claims(saved)
    if quick:
        notes.append("The quick form leaves out the city and the comparison of classifiers.")
    else:
        city, model = _city(seed)
        tables += [city, _classifiers(model)]
        claims.append(_classifier_claim(model["accuracy"]))
        notes.append(
            "The paper does not say where its UE groups came from. Ours are model-labelled: a UE "
            "is mobile on a day when it changes node more often than the median UE."
        )
    charts = [
        Chart(
            "Signals saved against the typical profile",
            "The paper gives one figure, for UEs whose movement it does not publish.",
            ("chance that a UE stays at its node between calls", "signals saved, %"),
            {name: list(points.items()) for name, points in saved.items()}
            | {
                "the paper, for markov": [
                    (stay, _PAPER["markov"][0]) for stay in stays[:: len(stays) - 1]
                ]
            },
        ),
        Chart(
            "Signals per paging",
            "The paper's figure 13, at each chance of staying.",
            ("chance that a UE stays at its node between calls", "signals a call"),
            {
                name: [(stay, round(row[name], 2)) for stay, row in curve.items()]
                for name in (*_LEARNERS, "typical")
            },
        ),
    ]
    return Findings("Probabilistic paging in a 5G AMF", tables, notes, claims, charts)


def signals(stay: float, side: int, ues: int, calls: int, seed: int) -> dict[str, float]:
    """Signals a call under each policy, for UEs that walk a square of nodes."""
    draw = random.Random(seed)
    spots = list(product(range(side), repeat=2))
    onward = []
    for x, y in spots:
        around = ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))
        near = [side * a + b for a, b in around if 0 <= a < side and 0 <= b < side]
        onward.append(draw.sample(near, len(near)))
    walks = []
    for _ in range(ues):
        node = draw.randrange(len(spots))
        events: list[Event] = [(0, Happening.MOVE, node)]
        for call in range(calls):
            if draw.random() >= stay:
                (node,) = draw.choices(onward[node], _ONWARD[: len(onward[node])])
                events.append((call * EPOCH + 300, Happening.MOVE, node))
            events.append((call * EPOCH + 600, Happening.CALL_IN, 0))
        walks.append(events)
    topology = Topology(
        [f"n{n}" for n in range(len(spots))],
        [1 + x // _TA_SIDE * side + y // _TA_SIDE for x, y in spots],
        [(500.0 * x, 500.0 * y) for x, y in spots],
    )
    world = world_of(topology, walks, calls * EPOCH, seed)
    trials = Trials(world, core="5g", warmup=calls * EPOCH / 2, seed=seed)
    policies = {"typical": "profile", **_LEARNERS}
    results = {name: trials.run(f"neighbours+{policy}") for name, policy in policies.items()}
    return {name: r["paging"]["messages"] / r["paging"]["calls"] for name, r in results.items()}


def _claims(saved: dict[str, dict[float, float]]) -> list[Claim]:
    def judged(claim: str, cases: dict[float, bool], *names: str) -> Claim:
        chances = ", ".join(f"{stay:g}" for stay in cases)
        figures = "; ".join(
            f"{name} saves {', '.join(f'{x:.0f}%' for x in saved[name].values())}" for name in names
        )
        named = {f"{stay:g}": holds for stay, holds in cases.items()}
        verdict = verdict_of(named, "the chance of staying is")
        return Claim(claim, verdict, f"At chances of {chances}: {figures}.")

    markov, knn = saved["markov"], saved["knn"]
    (total, each), (better, _) = _PAPER["markov"], _PAPER["knn"]
    return [
        judged(
            f"Markov paging saves {total}% of the signals",
            {stay: reaches(ours, total) for stay, ours in markov.items()},
            "markov",
        ),
        judged(
            f"Markov paging saves {each}% of the signals per paging",
            {stay: reaches(ours, each) for stay, ours in markov.items()},
            "markov",
        ),
        judged(
            f"The KNN groups raise the saving to {better}%",
            {stay: ours > markov[stay] and reaches(ours, better) for stay, ours in knn.items()},
            "knn",
            "markov",
        ),
    ]


def _city(seed: int) -> tuple[Table, dict[str, Any]]:
    """The signals in the built-in city, and the classifier that was trained there."""
    keys = {"core": "5g", "ues": 120, "days": 3, "warmup": "2d", "calls_per_day": 24, "seed": seed}
    scenario = load_scenario(None, {**keys, "transport": "memory"}, [])
    trials = Trials(resolve(scenario, build_world(scenario)).world, **keys)
    policies = ("profile", "markov", "knn", "markov:stay=true", "markov:profile=1/3/1/1", "optimal")
    plans = {policy: trials.plan(f"neighbours+{policy}") for policy in policies}
    results = {policy: emulate(plan)["paging"] for policy, plan in plans.items()}
    table = Table(
        "The built-in city: 120 UEs with 24 calls a day, on the third day",
        ["paging", "paper saves %", "ours saves %", "signals a call", "rounds a call", "missed"],
        [
            [
                "typical" if policy == "profile" else policy,
                _PAPER[policy][0] if policy in _PAPER else "-",
                saving(paging["messages"], results["profile"]["messages"]),
                *(round(paging[key] / paging["calls"], 2) for key in ("messages", "rounds")),
                paging["missed"],
            ]
            for policy, paging in results.items()
        ],
    )
    return table, plans["knn"].tables["knn"]


def _classifiers(model: dict[str, Any]) -> Table:
    return Table(
        f"Classifiers, trained on {len(model['groups']):,} calls in the city "
        f"and tested on {model['tested']:,} of the next day",
        ["classifier", "accuracy %"],
        [[name, round(100 * share, 1)] for name, share in model["accuracy"].items()],
    )


def _classifier_claim(accuracy: dict[str, float]) -> Claim:
    return Claim(
        "KNN classifies UEs about as well as a forest, a tree and an SVM",
        plainly(100 * (max(accuracy.values()) - accuracy["knn"]) <= _AS_GOOD),
        f"In the city: {', '.join(f'{name} {x:.1%}' for name, x in accuracy.items())}.",
    )
