"""Table files, the planning of tracking areas, and the command that makes both."""

import json
import random
from collections import Counter

import msgpack
import pytest
from typer.testing import CliRunner

import idlemode
from optimizer.borders import Demand, plan_for_demand
from optimizer.task import Task
from protocol.adjacency import neighbours_of_areas
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.tables.file import Tables, decode_tables, encode_tables, fingerprint
from protocol.topology import Topology
from tools.cli.main import app
from tools.optimize.job import optimize
from tools.scenarios.loading import load_scenario

GRID = [(float(x), float(y)) for x in range(6) for y in range(6)]
TOPOLOGY = Topology([f"c{n}" for n in range(36)], range(1, 37), GRID)


def file_with(tacs):
    section = {"lists": [{"tacs": tacs}]}
    return encode_tables(Tables(fingerprint(TOPOLOGY), TOPOLOGY.tacs, {"any": section}))


def test_tables_come_back_whole():
    assert decode_tables(file_with([1, 2]), TOPOLOGY).sections["any"]["lists"] == [{"tacs": [1, 2]}]


def test_any_damage_is_refused():
    data = file_with([1, 2])
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            with pytest.raises(InputError):
                decode_tables(damaged, TOPOLOGY)


@pytest.mark.parametrize(
    ("data", "topology", "complaint"),
    [
        (file_with(list(range(1, 18))), TOPOLOGY, "17 areas"),
        (file_with([[1], list(range(1, 18))]), TOPOLOGY, "17 areas"),
        (file_with([99]), TOPOLOGY, "unknown tracking area"),
        (file_with([1]), Topology("ab", [1, 2]), "other cells"),
        (file_with([1]), TOPOLOGY.regrouped([1] * 36), "other tracking areas"),
        (msgpack.packb({"format": 2}), TOPOLOGY, "format 2"),
    ],
    ids=range(6),
)
def test_unfit_tables_are_refused(data, topology, complaint):
    with pytest.raises(InputError, match=complaint):
        decode_tables(data, topology)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [None, 5])
def test_planned_areas_are_contiguous_and_beat_k_means(seed, count):
    rng, neighbours = random.Random(seed), neighbours_of_areas(GRID, range(36))
    seen, cell = [], 0
    for time in range(400):
        cell = rng.choice(neighbours[cell])
        seen.append(Observation(1, time, "response" if rng.random() < 0.4 else "visit", cell))
    task = Task(TOPOLOGY, seen, 0, 400, seed)
    plan = plan_for_demand(task, count)
    sizes = Counter(plan.tacs)
    crossings = sum(
        plan.tacs[a.cell] != plan.tacs[b.cell] for a, b in zip(seen, seen[1:], strict=False)
    )
    paged = sum(sizes[plan.tacs[one.cell]] for one in seen if one.kind == "response")
    assert plan.cost == 10 * crossings + paged == Demand.observed(task).cost(plan.tacs)
    assert plan.cost < min(plan.sweep.values()) if count else plan.cost <= min(plan.sweep.values())
    assert count in (None, len(sizes))
    for tac, size in sizes.items():
        reached = {plan.tacs.index(tac)}
        for _ in range(size):
            reached |= {b for a in reached for b in neighbours[a] if plan.tacs[b] == tac}
        assert len(reached) == size


def test_a_plan_runs_from_its_tables_or_its_cells_file(tmp_path):
    def command(*words):
        result = CliRunner().invoke(app, [*map(str, words), "--ues", "15"])
        assert result.exit_code == 0, result.output
        return result.stdout

    command("optimize", "--tas", 9, "--out", tmp_path)
    run = ("run", "--transport", "memory", "--json", "--scheme", "static+blanket")
    by_tables = json.loads(command(*run, "--tables", tmp_path / "tables.msgpack"))
    by_cells = json.loads(command(*run, "--cells", tmp_path / "cells.csv"))
    by_positions = json.loads(command(*run, "--tas", 9))
    assert by_tables["tas"] == 9
    assert by_tables["cost"] == by_cells["cost"] < by_positions["cost"]


def test_optimize_plans_the_areas_that_auto_would(tmp_path):
    options = {
        "scheme": "auto",
        "ues": 5,
        "layout_cells": 61,
        "warmup": "18h",
        "transport": "memory",
    }
    optimize(load_scenario(None, options, []), tmp_path)
    planned, own = (
        idlemode.run(**options, tables=tmp_path / "tables.msgpack"),
        idlemode.run(**options),
    )
    assert (planned["tas"], planned["paging"]) == (own["tas"], own["paging"])


def test_a_ues_own_lists_follow_its_name_to_another_trace(tmp_path):
    """IMSIs go by first rows, so swapping two of those must change no count."""
    cells = tmp_path / "cells.csv"
    cells.write_text("cell,x,y,ta\n" + "".join(f"{n},{500 * n},0,{n + 1}\n" for n in range(3)))

    def files(first, second):
        rows = [f"{first},0,1", f"{second},1,1"]
        for step in range(1, 100):
            rows += [f"a,{3600 * step},{step % 2}", f"b,{3600 * step},{1 + step % 2}"]
        calls = [f"{ue},{10_000 * n}" for ue in "ab" for n in range(1, 35)]
        (tmp_path / "trace.csv").write_text("\n".join(["ue,time,cell", *rows]))
        (tmp_path / "calls.csv").write_text("\n".join(["ue,time", *calls]))
        paths = {name: str(tmp_path / f"{name}.csv") for name in ("trace", "cells", "calls")}
        return {"scheme": "learned+blanket", "transport": "memory", **paths}

    tables = optimize(load_scenario(None, files("a", "b"), []), tmp_path / "out")[0]
    first, second = (ue["lists"] for ue in tables.sections["learned"]["ues"].values())
    assert first != second
    same = idlemode.run(**files("a", "b"), tables=tmp_path / "out" / "tables.msgpack")
    swapped = idlemode.run(**files("b", "a"), tables=tmp_path / "out" / "tables.msgpack")
    assert (swapped["updates"], swapped["paging"]) == (same["updates"], same["paging"])
