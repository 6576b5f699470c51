"""`idlemode optimize --move-sites`, and planners that keep sites whole."""

import csv
import json
import random
from dataclasses import replace

import pytest

import idlemode
from optimizer.borders import Demand, plan_for_demand
from optimizer.few_moves import few_moves
from optimizer.small_areas import plan_small_areas
from optimizer.task import Task
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.topology import Topology
from tools.jobs.advise import advise_with_outputs
from tools.scenarios.loading import load_scenario

DAY = 86400


def files(tmp_path, later_pair):
    """Twelve sites of two cells in three areas. UEs flit over one border, then another."""
    cells = [(f"{n:03}", 500 * (n // 2), 0, 1 + n // 8, n // 2) for n in range(24)]
    moves = [
        (ue, 3600 * hour, f"{((7, 8) if hour < 48 else later_pair)[hour % 2]:03}")
        for ue in "abcde"
        for hour in range(97)
    ]
    tables = {
        "cells": [("cell", "x", "y", "ta", "site"), *cells],
        "trace": [("ue", "time", "cell"), *moves],
        "calls": [("ue", "time"), *((ue, DAY * day + 99) for ue in "abcde" for day in range(4))],
    }
    for name, rows in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return {name: str(tmp_path / f"{name}.csv") for name in tables}


def advised(tmp_path, keys, most=3):
    lines = advise_with_outputs(load_scenario(None, keys, []), most, tmp_path / "out")
    return " ".join(lines), json.loads((tmp_path / "out" / "summary.json").read_text())


def test_a_whole_site_moves_and_the_saving_is_that_of_two_runs(tmp_path):
    keys = files(tmp_path, (7, 8))
    said, summary = advised(tmp_path, keys)
    (row,) = csv.DictReader((tmp_path / "out" / "moves.csv").open())
    assert (row["cells"], row["from_ta"], row["to_ta"]) in [
        ("006 007", "1", "2"),
        ("008 009", "2", "1"),
    ]
    before, after = (
        idlemode.run(**keys | {"cells": cells}, warmup="2d", transport="memory")["cost"]
        for cells in (keys["cells"], str(tmp_path / "out" / "cells.csv"))
    )
    assert (summary["cost_before"], summary["cost_after"]) == (before, after)
    assert before > 10 * after and "No further move" in said
    assert 'r="4" fill="none"' in (tmp_path / "out" / "report.html").read_text()


def test_the_days_held_out_do_not_choose_and_can_show_that_it_was_in_vain(tmp_path):
    said, summary = advised(tmp_path, files(tmp_path, (15, 16)))
    assert summary["sites_moved"] == 1 and summary["saving"] <= 50
    assert "015" not in (tmp_path / "out" / "moves.csv").read_text()


@pytest.mark.parametrize(
    ("keys", "cause"), [({"tas": 2}, "given tracking"), ({"warmup": "4d"}, "leaves nothing")]
)
def test_advice_that_cannot_be_given_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        advised(tmp_path, files(tmp_path, (7, 8)) | keys)
    assert not (tmp_path / "out").exists()


def walked(seed, **keys):
    """A random walk over thirty sites of two cells, which do not share a spot."""
    rng, seen, cell = random.Random(seed), [], 0
    positions = [(400.0 * (n % 12), 700.0 * (n // 12)) for n in range(60)]
    tacs = [1 + n % 12 // 4 for n in range(60)]
    topology = Topology(list(map(str, range(60))), tacs, positions, [n // 2 for n in range(60)])
    for time in range(3000):
        cell = rng.choice(
            [n for n in (cell - 1, cell + 1, cell + 1, cell - 12, cell + 12) if 0 <= n < 60]
        )
        seen.append(Observation(1, time, rng.choice(["visit"] * 9 + ["response"]), cell))
    return Task(topology, seen, 0, 3000, **keys)


@pytest.mark.parametrize("seed", range(3))
def test_each_saving_is_that_of_counting_again(seed):
    task = walked(seed)
    tacs = list(task.topology.tacs)
    for cell in (2, 3, 26, 27):  # Two sites that jut into the next area's place.
        tacs[cell] = 2
    task = replace(task, topology=task.topology.regrouped(tacs))
    demand, moves = Demand.observed(task), few_moves(task, 4, blanket=True)
    assert moves
    for move in moves:
        before = demand.cost(tacs)
        for cell in move.cells:
            tacs[cell] = move.target
        assert move.saving == pytest.approx(before - demand.cost(tacs))
    assert len(set(tacs)) == 3


@pytest.mark.parametrize(
    "plan", [plan_small_areas, lambda task, count: plan_for_demand(task, count).tacs]
)
def test_areas_hold_whole_sites_when_paging_is_priced_by_message(plan):
    def split_sites(cost):
        tacs = plan(walked(1, cost=cost), 25)
        assert len(set(tacs)) == 25
        return sum(a != b for a, b in zip(tacs[::2], tacs[1::2], strict=True))

    assert split_sites("messages") == 0 < split_sites("cells")
