"""Memory of the learning paging policies against the cells and the transitions seen.

Run: python -m benchmarks paging_memory
"""

import random
import tracemalloc

from benchmarks.figures import Figure, show
from network_node.policies import Setup
from network_node.registry import Subscriber
from network_node.schemes import parse_scheme
from protocol.observations import Observation
from protocol.topology import Topology


def retained(policy: str, cells: int, transitions: int) -> int:
    """Bytes held after so many page responses, with a plan for each last known cell."""
    topology = Topology([str(cell) for cell in range(cells)], [c // 16 + 1 for c in range(cells)])
    draw = random.Random(1)
    sub = Subscriber(1, registered=True)
    parse_scheme(f"static+{policy}").build(Setup(topology))  # Imports are not counted.
    tracemalloc.start()
    try:
        _, paging = parse_scheme(f"static+{policy}").build(Setup(topology))
        for _ in range(transitions):
            sub.cell = draw.randrange(cells)
            area = topology.areas[topology.tacs[sub.cell]]
            paging.observe(sub, Observation(1, 0, "response", draw.choice(area)))
            paging.refresh()
            list(paging.rounds(sub, area, 0))
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def main() -> None:
    for policy in ("lam", "markov"):
        small, wide = retained(policy, 5_000, 1_000) / 1e6, retained(policy, 50_000, 1_000) / 1e6
        busy = retained(policy, 50_000, 10_000) / 1e6
        show(
            [
                Figure(f"{policy}, 50,000 cells against 5,000", wide, small, "MB"),
                Figure(f"{policy}, 10,000 transitions against 1,000", busy, wide, "MB"),
            ]
        )


if __name__ == "__main__":
    main()
