"""From a scenario and a state directory to a running UE host."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from protocol.errors import InputError
from protocol.link import control, session
from protocol.link.logs import log_to_stderr, warn
from protocol.link.session import Address
from protocol.schemes.phone_rule import Cells, PhoneRule
from tools.scenarios.scenario import Scenario
from tools.testbed.sources import GeneratedSource, TraceSource
from ue_agent.live.driving import Locate
from ue_agent.live.host import Air
from ue_agent.live.service import HostService, HostSetup
from ue_agent.live.source import Source
from ue_agent.live.store import HostStore

DEFAULT_UES = 100

_NODE_KEYS = {"tables", "tas", "periodic", "rounds", "layout", "layout_cells", "sweep"}


def run_host(
    address: Address,
    scenario: Scenario,
    directory: Path | None,
    name: str | None,
    first: int,
    speed: float,
    still: bool,
) -> None:
    with closing(HostStore(directory)) as store:
        service = HostService(address, host_setup(scenario, name, first, speed, still), store)
        log_to_stderr()
        if unused := set(scenario.given) & _NODE_KEYS:
            warn("keys_left_to_the_node", keys=sorted(unused))
        session.run(service.run())


def host_setup(
    scenario: Scenario, name: str | None, first: int, speed: float, still: bool
) -> HostSetup:
    if (scenario.calls or scenario.outage) and not scenario.trace:
        raise InputError("in a testbed, a calls file and outages need --trace")
    if still and scenario.trace:
        raise InputError("--still cannot go with --trace")
    world = None
    if scenario.trace:
        from tools.scenarios.world import build_world

        world = build_world(msgspec.structs.replace(scenario, tas=1))
    count = len(world.workload.names) if world else scenario.ues or DEFAULT_UES
    imsis = range(first, first + count)
    if imsis[-1] > control.MAX_IMSI:
        raise InputError(f"{count} IMSIs from {first:015d} do not fit in 15 digits")

    def source(cells: control.Broadcast, now: float, saved: float | None) -> Source:
        if "core" in scenario.given and scenario.core != cells.core:
            raise InputError(f"the node runs {cells.core}, not {scenario.core}")
        if world:
            return TraceSource(world, cells, saved)
        start = max(now, saved or 0.0)
        if still:
            return Source(start, [ue % len(cells.names) for ue in range(count)])
        return GeneratedSource(start, cells, scenario, imsis)

    return HostSetup(
        f"ue-{first:015d}" if name is None else name,
        imsis,
        speed,
        Air(scenario.loss, scenario.service, scenario.seed, _own_rule(scenario)),
        source,
        (world.workload.start, world.workload.end) if world else None,
        _locator(scenario) if scenario.cells else None,
    )


def _own_rule(scenario: Scenario) -> Callable[[Cells], PhoneRule] | None:
    """Code never comes over the link, so a host loads a user's rule from its own file."""
    if "scheme" not in scenario.given:
        return None
    from network_node.schemes import parse_scheme

    return parse_scheme(scenario.scheme, scenario.policies).own_rule


def _locator(scenario: Scenario) -> Locate | None:
    """None unless the cells file has lon and lat."""
    from tools.readers.cells import read_cells
    from tools.readers.positions import project
    from tools.scenarios.world import reading_options

    cells = read_cells(Path(scenario.cells or ""), reading_options(scenario))
    names, origin, masts = cells.names, cells.origin, np.array(cells.positions)
    if origin is None:
        return None

    def locate(lon: float, lat: float) -> str:
        [place] = project([(lon, lat)], origin)
        return names[int(np.hypot(*(masts - place).T).argmin())]

    return locate
