import math
import random

from network_node.geometry import Geometry
from protocol.topology import Topology


def test_within_is_exact_on_the_rim_in_a_large_network():
    draw = random.Random(1)
    at = [(draw.uniform(0, 9000), draw.uniform(0, 9000)) for _ in range(600)]
    geometry, cells = Geometry(Topology(["c"] * 600, [1] * 600, at)), draw.sample(range(600), 500)
    for rim in cells[:40]:
        exact = math.dist(at[7], at[rim])
        for metres in (0, exact, math.nextafter(exact, 0)):
            expected = tuple(cell for cell in cells if math.dist(at[7], at[cell]) <= metres)
            assert geometry.within(7, metres, cells) == expected
