import numpy as np
import pytest

import idlemode
from network_node.schemes import parse_scheme
from tools.compare import knobs
from tools.compare.knobs import Knob
from tools.compare.names import ALL
from tools.compare.search import Candidate, choose, hopeless, search
from tools.scenarios.loading import load_scenario

SMALL = {"ues": 12, "days": 2, "layout_cells": 37, "jobs": 1}


def scored(setting, costs, paging=None):
    costs = np.array(costs, dtype=float).reshape(len(costs), -1)
    return Candidate(setting, costs.sum(), costs, costs.sum() / 2 if paging is None else paging)


def searched(knob, scores):
    def attempt(setting, leader):
        return scored(setting, [scores[setting.get("n")]])

    return [each.setting.get("n") for each in search([knob], attempt)]


def test_the_search_goes_downhill_and_stops_where_it_rises():
    knob = Knob("n", above=(4, 5, 6, 7), below=(2, 1))
    assert searched(knob, {None: 100, 4: 90, 5: 80, 6: 85}) == [None, 4, 5, 6]
    assert searched(knob, {None: 100, 4: 110, 2: 90, 1: 70}) == [None, 4, 2, 1]
    assert searched(knob, {None: 100, 4: 100, 5: 100, 2: 150}) == [None, 4, 5, 2]


def test_a_ladder_is_climbed_by_its_own_scores_though_the_default_leads():
    knob = Knob("n", above=(8, 16, 32), below=(2,), centre=4)
    assert searched(knob, {None: 100, 4: 150, 8: 120, 16: 90, 32: 95}) == [None, 4, 8, 16, 32]


def test_a_gain_that_chance_could_explain_is_not_taken():
    default = scored({}, [100] * 20)
    lucky = scored({"n": 1}, [140, 50] * 10)
    steady = scored({"n": 2}, [98, 97] * 10)
    assert lucky.score < steady.score
    assert choose([default, lucky], 3) is default
    assert choose([default, lucky, steady], 3) is steady


def test_a_gain_that_rests_on_the_mix_of_a_few_hours_is_not_taken():
    default = scored({}, [100] * 20, paging=500)
    trade = scored({"n": 1}, [90, 89] * 10, paging=1000)
    assert choose([default, trade], days=0.25) is default
    assert choose([default, trade], days=3) is trade


def test_only_a_run_that_is_surely_behind_is_dropped():
    leader = scored({}, np.full((20, 8), 10.0))
    behind = np.pad(np.array([[15.0, 15], [14, 16.5]] * 10), ((0, 0), (0, 6)))
    assert hopeless(behind, leader, 2) == pytest.approx(1.5125 * leader.score)
    assert hopeless(behind, leader, 1) is None
    one_unlucky_ue = np.pad(np.array([[200.0, 10]] + [[10, 10]] * 19), ((0, 0), (0, 6)))
    assert hopeless(one_unlucky_ue, leader, 2) is None


@pytest.mark.parametrize("scheme", ALL)
def test_every_value_of_a_knob_is_one_that_its_policy_takes(scheme):
    scenario = load_scenario(None, {"scheme": scheme}, [])
    for knob in filter(None, knobs.policy_knobs(scenario)):
        for value in (*knob.above, *knob.below, *knob.others):
            turned = knobs.applied(scenario, {knob.key: value})
            assert turned != scenario and turned.cells is None
            parse_scheme(turned.scheme)


def test_what_the_user_set_is_left_alone():
    def keys(scheme, **more):
        scenario = load_scenario(None, {"scheme": scheme, **more}, [])
        return [knob.key for knob in knobs.policy_knobs(scenario) if knob]

    assert keys("distance+selective") == ["cells", "rings"]
    assert keys("distance:metres=900+selective:rings=1") == []
    assert keys("time+selective", periodic="1h") == ["rings"]


@pytest.fixture
def line(tmp_path):
    """Six UEs go round nine cells, each its own area. After a day they use `later` of them."""

    def files(later=9):
        rows = [
            f"u{ue},{600 * n + ue},c{(n + ue) % (9 if n < 144 else later)}"
            for ue in range(6)
            for n in range(288)
        ]
        trace, cells = tmp_path / "trace.csv", tmp_path / "cells.csv"
        trace.write_text("\n".join(["ue,time,cell", *rows]))
        cells.write_text(
            "\n".join(["cell,x,y,ta", *(f"c{n},{500 * n},0,{n + 1}" for n in range(9))])
        )
        return {"trace": trace, "cells": cells, "warmup": "1d", "tune": True, "jobs": 1}

    return files


def test_a_tuned_run_is_cheaper_and_can_be_repeated(line):
    schemes, keys = "static+last-cell,movement+blanket", line()
    tuned = idlemode.compare(schemes=schemes, **keys)["runs"]
    del keys["tune"]
    plain = idlemode.compare(schemes=schemes, **keys)["runs"]
    for before, run in zip(plain, tuned, strict=True):
        assert run["tuned"] and run["cost"] < before["cost"]
        again = keys | {"tas": run["tuned"].get("tas"), "transport": "memory"}
        assert idlemode.run(scheme=run["scheme"], **again)["cost"] == run["cost"]


def test_tuning_sees_the_warm_up_alone(line):
    def tuned(later):
        return idlemode.compare(schemes="distance+blanket", **line(later))["runs"][0]["tuned"]

    assert tuned(1) == tuned(9) != {}


def test_a_warm_up_without_moves_tunes_nothing_and_a_quiet_half_does_not_mislead(line):
    def tuned(moving):
        keys = line()
        rows = (
            f"u{ue},{600 * n},c{(n + ue) % 9 if n in moving else ue}"
            for ue in range(6)
            for n in range(288)
        )
        keys["trace"].write_text("\n".join(["ue,time,cell", *rows]))
        return idlemode.compare(schemes="distance+blanket", **keys)["runs"][0]["tuned"]

    assert tuned(range(150, 288)) == {}
    assert tuned(range(60))["cells"] > 2


def test_keep_areas_leaves_the_areas_and_tunes_the_rest(line):
    (free,) = idlemode.compare(schemes="static+blanket", **line())["runs"]
    assert free["tas"] == free["tuned"]["tas"] < 9
    schemes = "static+blanket,auto,distance+blanket"
    static, auto, distance = idlemode.compare(schemes=schemes, keep_areas=True, **line())["runs"]
    assert (static["tas"], auto["tas"], static["tuned"]) == (9, 9, {})
    assert "cells" in distance["tuned"]


def test_with_keep_areas_all_schemes_share_the_planned_areas():
    def areas(**keys):
        runs = idlemode.compare(schemes="static+blanket,auto", **SMALL | {"ues": 4}, **keys)["runs"]
        return [run["tas"] for run in runs]

    static, auto = areas()
    assert static != auto
    assert areas(keep_areas=True) == [static, static]
