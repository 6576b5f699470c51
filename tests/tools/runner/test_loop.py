"""ETAM's loop, which optimises again each period."""

import pytest
from msgspec.structs import replace

from network_node.policies import Setup
from network_node.schemes import parse_scheme
from optimizer.etam import first_rows
from protocol.errors import InputError
from protocol.tables.parameters import EtamParameters
from protocol.topology import Topology
from tests.support.runs import emulated
from tools.runner.planning import resolve
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.timeline import Timeline
from ue_agent.happenings import Happening

HOUR = 3600.0
FOUR = Topology(list("abcd"), [1, 2, 3, 4])


def shifting(hours=12):
    """Every ten minutes each UE changes between a and b; from hour 6, between c and d."""
    moves = [(600.0 * n, int(Happening.MOVE), n % 2 + 2 * (n >= 36)) for n in range(6 * hours)]
    recorded = dict.fromkeys(range(4), moves)
    timeline = Timeline(list("wxyz"), 0.0, hours * HOUR, recorded, [0.0] * 4, [24] * 4, 1)
    return World(FOUR, timeline, [])


def scenario(parameters):
    return Scenario(scheme=f"etam:{parameters}+blanket", transport="memory")


def periods(parameters, world):
    later = resolve(scenario(parameters), world).tables["etam"]["later"]
    return {
        each["after"] / HOUR: [row["choices"][0]["tacs"] for row in each["rows"]] for each in later
    }


def test_the_lists_follow_the_ues_one_period_behind():
    parameters = "solver=total,last_ta=false,period=2"
    found = periods(parameters, shifting())
    assert list(found) == [2, 4, 6, 8, 10]
    assert found[2] == [[1, 2], [2, 1], [3], [4]]
    assert found[10] == [[1], [2], [3, 4], [4, 3]]
    # Each crossing of hours 0 to 2 and 6 to 8 is an update, and so is the first one after each.
    assert emulated(scenario(parameters), shifting())["updates"]["mobility"] == 4 * (13 + 14)


def test_recall_keeps_earlier_periods():
    assert periods("solver=total,last_ta=false,period=2,recall=0", shifting())[10][0] == [1, 2]


def test_no_table_depends_on_what_comes_after_it():
    whole, cut = (periods("period=2", shifting(hours)) for hours in (12, 7))
    assert len(cut) == 3 and cut.items() <= whole.items()


def test_counts_do_not_depend_on_transport_or_jobs():
    results = [
        emulated(replace(scenario("period=2,draw=rank"), **change), shifting()) | {"timing": None}
        for change in ({}, {"transport": "mqtt"}, {"jobs": 2})
    ]
    assert results[0] == results[1] == results[2]


def test_a_node_outside_a_run_refuses_a_period():
    tables = {"etam": {"rows": first_rows(FOUR, EtamParameters())}}
    with pytest.raises(InputError, match="--optimize-every"):
        parse_scheme("etam:period=1+blanket").build(Setup(FOUR, tables=tables))
