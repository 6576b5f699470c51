"""Paging in a 5G AMF with supervised learning and a Markov process."""

from dataclasses import replace
from typing import Any

from tools.reproduce.findings import Findings, Table
from tools.runner.planning import draft, resolve
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world


def reproduce(quick: bool = False, seed: int = 1) -> Findings:
    ues, days = (10, 1) if quick else (120, 3)

    def scenario(policy: str) -> Scenario:
        options: dict[str, object] = {
            "scheme": f"neighbours+{policy}",
            "core": "5g",
            "ues": ues,
            "days": days,
            "warmup": "12h" if quick else "2d",
            "calls_per_day": 24,
            "seed": seed,
            "transport": "memory",
        }
        return load_scenario(None, options, [])

    knn = "knn:compare=false" if quick else "knn"
    trained = resolve(scenario(knn), build_world(scenario(knn)))
    signals = Table(
        "Paging signals, one to each node paged; savings are against the typical profile",
        [
            "paging",
            "paper saves %",
            "paper, per paging %",
            "ours saves %",
            "signals a call",
            "rounds a call",
            "missed",
        ],
        [],
    )
    runs: list[tuple[str, str, int | str, int | str]] = [
        ("typical (1/1/1/1)", "profile", "-", "-"),
        ("markov", "markov", 60, 83),
        ("knn", knn, 70, 86),
        ("markov, last node first (1/3/1/1)", "markov:profile=1/3/1/1", "-", "-"),
        ("optimal, 3 rounds", "optimal", "-", "-"),
    ]
    plans = [draft(scenario(policy), trained.world) for _, policy, _, _ in runs]
    results = [emulate(replace(plan, tables=trained.tables))["paging"] for plan in plans]
    for (name, _, total, each), paging in zip(runs, results, strict=True):
        saved = round(100 * (1 - paging["messages"] / results[0]["messages"]), 1)
        per_call = [round(paging[key] / paging["calls"], 2) for key in ("messages", "rounds")]
        signals.rows.append([name, total, each, saved, *per_call, paging["missed"]])
    notes = [
        "The paper replays a week of a commercial network, with 200,000 UEs and 1,300 nodes. "
        f"Ours is the synthetic city: {ues} UEs, {len(trained.world.topology)} nodes of one cell, "
        f"24 calls a day, lists of adjacent TAs, {days * 24} hours of which the last "
        f"{12 if quick else 24} count. Far fewer transitions are seen from each node.",
        "Every scheme meets the same calls here, so the saving in total is also the saving per "
        "paging. A negative saving means more signals.",
        "The typical profile tries the last node alone first. The learned one always adds the "
        "likely next nodes, which is wasted on a UE that has not moved.",
        "The paper does not say where its UE groups came from. Ours are model-labelled: a UE is "
        "mobile on a day when it changes node more often than the median UE.",
    ]
    if quick:
        notes.append("The quick form leaves out the comparison of classifiers.")
    tables = [signals] if quick else [signals, _classifiers(trained.tables["knn"])]
    return Findings("Probabilistic paging in a 5G AMF", tables, notes)


def _classifiers(model: dict[str, Any]) -> Table:
    return Table(
        f"Classifiers, trained on {len(model['groups']):,} calls "
        f"and tested on {model['tested']:,} of the next day",
        ["classifier", "accuracy %"],
        [[name, round(100 * share, 1)] for name, share in model["accuracy"].items()],
    )
