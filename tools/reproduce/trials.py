"""Runs of several schemes on one made-up world."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from optimizer.task import Task
from protocol.topology import Topology
from tools.runner.loop import loops, with_loop
from tools.runner.making import make_tables
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.plan import Plan, World
from tools.scenarios.timeline import Timeline
from ue_agent.happenings import Event


def world_of(topology: Topology, events: list[list[Event]], end: float, seed: int) -> World:
    """Each UE's events, from time 0."""
    names = [f"ue{n}" for n in range(1, len(events) + 1)]
    timeline = Timeline(names, 0, end, dict(enumerate(events)), [0.0] * len(names), [], seed)
    return World(topology, timeline, [])


class Trials:
    """The world keeps its tracking areas, and all schemes train on one pilot."""

    def __init__(self, world: World, **keys: object) -> None:
        self._world, self._keys = world, {"transport": "memory", **keys}

    def plan(self, scheme: str) -> Plan:
        plan = self._draft(scheme)
        if loops(plan):
            return with_loop(plan)
        if plan.scheme.tables:
            return replace(plan, tables=make_tables(self._task, plan.scheme).sections)
        return plan

    def run(self, scheme: str) -> dict[str, Any]:
        return emulate(self.plan(scheme))

    @cached_property
    def _task(self) -> Task:
        return pilot_task(self._draft("static+blanket"))

    def _draft(self, scheme: str) -> Plan:
        return draft(load_scenario(None, {**self._keys, "scheme": scheme}, []), self._world)
