"""Paging by site, and by BSC in 2G."""

import random
from itertools import combinations, pairwise

import pytest

import idlemode
from network_node.paging._zones import best_split, multi_step, two_step, two_step_repeated

# Site s1 has cells in two tracking areas.
CELLS = """cell,x,y,ta,site,bsc
a,0,0,1,s1,b1
b,0,0,1,s1,b1
c,0,0,2,s1,b1
d,500,0,1,s2,b1
e,500,0,1,s2,b1
f,1000,0,1,s3,b2
"""


def run(folder, cells=CELLS, **keys):
    """One UE moves from a to b to f in silence, and is called after each move."""
    files = {"cells": cells, "trace": "ue,time,cell\nu,0,a\nu,100,b\nu,300,f\n"}
    for name, text in (files | {"calls": "ue,time\nu,200\nu,400\n"}).items():
        keys[name] = folder / f"{name}.csv"
        keys[name].write_text(text)
    return idlemode.run(transport="memory", **keys)


@pytest.mark.parametrize(("unit", "cells", "rounds"), [("cell", 6 + 6, 4), ("site", 2 + 7, 3)])
def test_a_round_reaches_the_cells_that_share_site_and_area(tmp_path, unit, cells, rounds):
    paging = run(tmp_path, paging_unit=unit)["paging"]
    assert (paging["cells_paged"], paging["rounds"]) == (cells, rounds)


@pytest.mark.parametrize("name", ["selective", "velocity", "optimal", "lam", "pbs"])
def test_planners_page_no_site_twice(tmp_path, name):
    events = tmp_path / "events.csv"
    result = run(tmp_path, scheme=f"static+{name}", paging_unit="site", sweep=False, events=events)
    rows = [line.split(",") for line in events.read_text().splitlines() if ",page," in line]
    second = [cell for row in rows if float(row[0]) >= 400 for cell in row[4].split()]
    assert result["paging"]["answered"] == 2
    assert {"a", "b", "f"} <= set(second) and len(second) == len(set(second))


@pytest.mark.parametrize(("cells", "messages"), [(CELLS, 4), (CELLS.replace("bsc", "note"), 2)])
def test_a_2g_page_goes_to_each_bsc(tmp_path, cells, messages):
    assert (
        run(tmp_path, cells, core="2g", scheme="static+blanket")["paging"]["messages"] == messages
    )


def test_the_full_wire_refuses_to_page_part_of_a_site(tmp_path):
    with pytest.raises(idlemode.InputError, match="cells a and b share a site"):
        run(tmp_path, wire="full", paging_unit="cell")
    alone = CELLS.replace("site", "note")
    assert run(tmp_path, alone, wire="full", paging_unit="cell")["paging"]["cells_paged"] == 12


@pytest.mark.parametrize("seed", range(20))
def test_the_split_with_prices_is_the_best(seed):
    draw = random.Random(seed)
    units = [(draw.random() ** 3, draw.randint(1, 6)) for _ in range(9)]
    units.sort(key=lambda unit: -unit[0] / unit[1])
    p, prices = [w / sum(w for w, _ in units) for w, _ in units], [price for _, price in units]

    def mean(ends):
        return sum(sum(prices[a:b]) * sum(p[a:]) for a, b in pairwise([0, *ends]))

    sizes = best_split(p, 3, prices)
    best = min(mean([*ends, 9]) for ends in combinations(range(1, 9), 2))
    assert mean([sum(sizes[: n + 1]) for n in range(len(sizes))]) == pytest.approx(best)

    cuts = range(1, 10)
    assert two_step(p, prices)[0] == min(cuts, key=lambda cut: mean([cut, 9]))
    assert multi_step(p, 2, prices) == two_step(p, prices)
    again = min(cuts, key=lambda cut: sum(prices[:cut]) + sum(p[cut:]) * sum(prices))
    assert two_step_repeated(p, 1, prices)[0] == again
