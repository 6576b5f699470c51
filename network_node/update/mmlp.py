"""The `mmlp` update policy: the baseline of Moysen and García-Lozano's paper."""

from collections.abc import Sequence

from network_node.policies import Setup, UpdatePolicy
from network_node.registry import Subscriber
from network_node.update._menus import menus_of, read_section, uniform
from protocol.tables.etam_draws import pick
from protocol.tables.parameters import MmlpParameters


class Mmlp(UpdatePolicy):
    """One of this TA's overlapping lists, drawn in the shares of a min-max linear programme."""

    needs_lists = True
    table = "mmlp"
    parameters = MmlpParameters

    def __init__(self, setup: Setup, given: MmlpParameters) -> None:
        super().__init__(setup, given)
        rows = read_section("mmlp", setup.tables.get("mmlp")).rows
        self._menus = menus_of("mmlp", rows, self.topology)

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        here = self.topology.tacs[sub.cell]
        if sub.registered and here in sub.tacs:
            return sub.tacs
        if not (menu := self._menus.get(here)):
            return ()
        draws = sub.memory["mmlp"] = sub.memory.get("mmlp", 0) + 1
        return menu.lists[pick(menu.cumulative, uniform("mmlp", self.setup.seed, sub.imsi, draws))]


POLICY = Mmlp
