import csv

import numpy as np
import pytest
from scipy import stats

import idlemode
from tools.compare.intervals import interval, resampled
from tools.compare.ranking import Entry, rank

SMALL = {"ues": 12, "days": 1, "layout_cells": 37, "jobs": 1}


@pytest.mark.parametrize("ues", [5, 20, 100])
def test_the_interval_covers_the_mean_of_skewed_costs(ues):
    random = np.random.default_rng(ues)
    ends = np.array([resampled(random.gamma(1, 100, ues)) for _ in range(300)])
    assert 0.92 <= np.mean((ends[:, 0] <= 100 * ues) & (100 * ues <= ends[:, 1])) <= 0.99


def test_for_many_ues_the_interval_is_students():
    costs = np.random.default_rng(1).gamma(2, 50, 5000)
    expected = stats.ttest_1samp(costs, 0).confidence_interval()
    assert resampled(costs) == pytest.approx([5000 * end for end in expected])


def test_days_are_resampled_where_ues_are_few():
    days = np.array([10.0, 30, 5, 50, 20, 15])
    assert interval(days[None]) == resampled(days)
    alike = np.tile(days, (5, 1))
    assert resampled(alike.sum(axis=1)) == (650, 650)
    assert interval(alike) == pytest.approx(resampled(5 * days))


def entry(label, costs, seed=1, generated=True):
    ledger = np.zeros((len(costs), 1, 4))
    ledger[:, 0, 0] = costs
    return Entry({"label": label, "seed": seed, "cost": sum(costs)}, ledger, [], generated)


def test_pairing_shows_a_small_lead_among_ues_that_differ_widely():
    costs = np.random.default_rng(2).gamma(1, 100, 30)
    (ranking,) = rank([entry("dear", costs + np.arange(30) % 3), entry("cheap", costs)])
    cheap, dear = ranking["schemes"]
    assert cheap["cost_interval"][1] > dear["cost"]
    assert ranking["winner"] == "cheap" and dear["difference"] == 30


def test_equally_good_schemes_seldom_have_a_winner():
    random = np.random.default_rng(3)
    draws = ([entry(label, random.gamma(1, 100, 20)) for label in "ab"] for _ in range(200))
    assert sum(rank(entries)[0]["winner"] is not None for entries in draws) <= 14


def test_two_ues_in_fifty_make_no_winner():
    assert rank([entry("a", [9] * 50), entry("b", [9] * 48 + [900, 900])])[0]["winner"] is None


def test_a_winner_must_lead_every_other_scheme():
    base = np.full(20, 100.0)
    wild = base + np.array([90, -70] * 10)
    entries = [entry("best", base), entry("second", base + np.arange(20) % 2), entry("wild", wild)]
    assert rank(entries[:2])[0]["winner"] == "best"
    assert rank(entries)[0]["winner"] is None


def test_more_seeds_narrow_the_interval_only_if_they_bring_other_ues():
    costs = np.random.default_rng(4).gamma(2, 50, 30)

    def width(seeds, generated):
        (ranking,) = rank([entry("a", costs, seed, generated) for seed in range(seeds)])
        return np.ptp(ranking["schemes"][0]["cost_interval"])

    assert width(4, False) == width(1, False)
    assert width(4, True) == pytest.approx(width(1, True) / 2, rel=0.15)


def test_two_copies_of_one_scheme_tie():
    result = idlemode.compare(schemes="movement+selective,movement:moves=3+selective", **SMALL)
    assert result["rankings"][0]["winner"] is None
    assert [run["difference_interval"] for run in result["runs"]] == [[0, 0], [0, 0]]


@pytest.mark.parametrize("ues", [1, 12])
def test_a_trace_with_its_calls_has_a_real_interval(tmp_path, ues):
    random = np.random.default_rng(5)
    rows = (f"u{n % ues},{300 * n},c{random.integers(5)}" for n in range(400))
    (tmp_path / "trace.csv").write_text("\n".join(["ue,time,cell", *rows]))
    (tmp_path / "cells.csv").write_text("cell,ta\nc0,1\nc1,1\nc2,2\nc3,2\nc4,3\n")
    (tmp_path / "calls.csv").write_text("ue,time\nu0,90000\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("trace", "cells", "calls")}
    result = idlemode.compare(schemes="static+blanket", repeats=2, **files)
    for each in (*result["runs"], *result["rankings"][0]["schemes"]):
        low, high = each["cost_interval"]
        assert low < each["cost"] < high
    assert result["rankings"][0]["resampled"] == ["days" if ues == 1 else "ues"]


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": "auto", "ues": 3, "days": 2},
        {"schemes": "static+markov", "jobs": 2, "loss": 0.1, "periodic": "2h"},
        {"schemes": "neighbours+last-cell", "cost": "bytes", "ues": 5},
        {"schemes": "pbs", "transport": "mqtt", "ues": 2},
    ],
    ids=lambda keys: keys["schemes"],
)
def test_the_ues_add_up_to_the_run(tmp_path, keys):
    (run,) = idlemode.compare(out=tmp_path, **SMALL | keys)["runs"]
    rows = list(csv.DictReader((tmp_path / "per_ue.csv").read_text().splitlines()))
    assert len(rows) == run["ues"]
    paging, updates = run["paging"], sum(run["updates"].values()) - run["updates"]["initial"]
    totals = [run["cost"], updates, paging["cells_paged"], paging["calls"]]
    for column, total in zip(("cost", "updates", "cells_paged", "calls"), totals, strict=True):
        assert sum(float(row[column]) for row in rows) == total
    assert run["worst_ues"]["cost"] == max(float(row["cost"]) for row in rows)
    assert run["worst_ues"]["updates"] == max(float(row["updates"]) for row in rows)


def test_a_ue_is_charged_what_it_costs_alone(tmp_path):
    keys = SMALL | {"warmup": 0, "tas": 5}
    idlemode.compare(schemes="static+last-cell", out=tmp_path, **keys)
    first = next(csv.DictReader((tmp_path / "per_ue.csv").read_text().splitlines()))
    assert float(first["cost"]) == idlemode.run(transport="memory", **keys | {"ues": 1})["cost"]
