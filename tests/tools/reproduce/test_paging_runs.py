"""The learning policies in whole runs, and the paging figures of the result."""

import pytest

from network_node.paging._zones import expected_cells
from tests.support.paths import SHARED
from tests.support.runs import emulated
from tools.reproduce import lam
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world

HANGZHOU = SHARED / "data" / "hangzhou"
POLICIES = ["profile", "lam", "optimal", "markov", "knn:compare=false"]


def run(**options):
    scenario = load_scenario(None, {"transport": "memory", **options}, [])
    result = emulated(scenario, build_world(scenario))
    del result["timing"]
    return result


@pytest.mark.parametrize("policy", POLICIES)
def test_memory_and_mqtt_agree_and_no_call_is_missed(policy):
    options = {"scheme": f"neighbours+{policy}", "ues": 8, "days": 0.4, "calls_per_day": 24}
    result = run(**options)
    assert result["paging"]["answered"] == result["paging"]["calls"] > 0
    assert run(**options, transport="mqtt") == result


def test_an_emulated_population_pages_what_the_formula_predicts():
    method = lam.methods()[2]
    paging = lam.emulate_example(method, 100, 1)["paging"]
    assert paging["cells_paged"] / paging["calls"] == pytest.approx(
        expected_cells(method.p, method.sizes, lam.ANSWER),
        abs=3 * lam.standard_error(method, paging["calls"]),
    )


@pytest.mark.skipif(not HANGZHOU.is_dir(), reason="the Hangzhou trace is not in ../shared")
def test_optimal_beats_last_cell_on_hangzhou():
    files = {name: str(HANGZHOU / f"{name}.csv") for name in ("trace", "cells", "calls")}
    paging = run(scheme="static+optimal", warmup="6d", **files)["paging"]
    assert paging["answered"] == paging["calls"] == 5900
    assert paging["cells_paged"] < 25_344  # The count of static+last-cell.


def test_shares_delay_and_load(tmp_path):
    texts = {
        "cells": "cell,x,y,ta\na,0,0,1\nb,1,0,1\n",
        "trace": "ue,time,cell\nu,0,a\nu,3700,b\nu,7200,b\n",
        "calls": "ue,time\nu,100\nu,3800\nu,3801\nu,3900\nu,4000\n",
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text)
    result = run(**{name: str(tmp_path / f"{name}.csv") for name in texts})
    assert result["round_shares"] == [0.6, 0.4]
    assert result["paging_delay"] == {"mean_s": 0.6, "p95_s": 2.0}
    assert result["paging_load"] == {
        "cell": "b",
        "hour_utc": 1,
        "pages_per_s": pytest.approx(3 / 3600, rel=1e-5),
        "capacity_per_s": 1600,
        "share": pytest.approx(3 / 3600 / 1600, rel=1e-5),
    }


def test_figures_without_calls():
    result = run(ues=1, days=0.1, calls_per_day=0)
    assert (result["round_shares"], result["paging_load"]["cell"]) == ([], None)
