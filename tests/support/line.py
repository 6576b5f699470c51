"""Scenarios on forty cells in a row."""

import random

from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world


def on_a_line(tmp_path, moves, calls, **options):
    """Forty cells in a row, each its own tracking area."""
    tables = {
        "cells": [("cell", "x", "y", "ta"), *((n, 500 * n, 0, n + 1) for n in range(40))],
        "trace": [("ue", "time", "cell"), *moves],
        "calls": [("ue", "time"), *calls],
    }
    for name, rows in tables.items():
        options[name] = str(tmp_path / f"{name}.csv")
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    scenario = load_scenario(None, {"transport": "memory", "scheme": "auto", **options}, [])
    return scenario, build_world(scenario)


def wanderers(seed):
    rng, moves = random.Random(seed), []
    for ue in "abc":
        cell = rng.randrange(40)
        for step in range(100):
            cell = (cell + rng.choice((-2, -1, 1, 2, 3))) % 40
            moves.append((ue, 400 * step, cell))
    return moves, [(rng.choice("abc"), rng.randrange(39000)) for _ in range(40)]


def commuter(days, home):
    way = [*range(home, home + 6), *range(home + 4, home - 1, -1)]
    hours = [8 + n / 10 for n in range(6)] + [17 + n / 10 for n in range(5)]
    return [
        ("a", int(86400 * day + 3600 * hour), cell)
        for day in days
        for hour, cell in zip(hours, way, strict=True)
    ]
