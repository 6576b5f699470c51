"""Chooses a few sites to move on the first days of a trace, and measures them on the rest."""

from dataclasses import dataclass, replace

from msgspec import structs

from optimizer.few_moves import Move, few_moves
from protocol.errors import InputError
from protocol.topology import Topology
from tools.compare.intervals import DAY, Interval, interval, parts_for
from tools.compare.ledger import COST, emulate_with_ledger
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft, resolve, with_areas
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Advice:
    """The costs and the interval of the saving are those of the days that were held out."""

    scenario: Scenario
    asked: int
    moves: list[Move]
    before: Topology
    after: Topology
    days_seen: float
    days_held_out: float
    cost_before: float
    cost_after: float
    saving_interval: Interval

    @property
    def saving(self) -> float:
        return self.cost_before - self.cost_after


def advise(scenario: Scenario, world: World, most: int) -> Advice:
    """It sees the warm-up, which is the first half of the trace unless it is set."""
    if scenario.tas or (world.areas_open and scenario.trace):
        raise InputError(
            "--move-sites changes given tracking areas; give a cells file with a ta column, "
            "and no --tas"
        )
    span = world.workload.end - world.workload.start
    scenario = structs.replace(scenario, warmup=scenario.warmup or span / 2, keep_areas=True)
    if scenario.warmup >= span:
        raise InputError(
            f"the warm-up of {scenario.warmup:g} s leaves nothing of the trace's {span:g} s "
            "to measure the saving on"
        )
    world = replace(world, areas_open=False)
    plan, tacs = draft(scenario, world), list(world.topology.tacs)
    moves = few_moves(pilot_task(plan), most, plan.scheme.paging.name == "blanket")
    for move in moves:
        for cell in move.cells:
            tacs[cell] = move.target
    changed, held_out = with_areas(world, tacs), span - scenario.warmup
    parts = parts_for(len(world.workload.names), held_out)
    (before, spent_before), (after, spent_after) = (
        emulate_with_ledger(resolve(scenario, each), parts) for each in (world, changed)
    )
    return Advice(
        scenario,
        most,
        moves,
        world.topology,
        changed.topology,
        scenario.warmup / DAY,
        held_out / DAY,
        before["cost"],
        after["cost"],
        interval((spent_before - spent_after)[:, :, COST]),
    )
