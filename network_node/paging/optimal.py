"""The `optimal` paging policy."""

from collections.abc import Sequence

from network_node.paging._matrix import MatrixParameters, MatrixPolicy
from network_node.paging._zones import best_split


class Optimal(MatrixPolicy):
    """The exact best split into rounds, for probabilities learned from page responses."""

    parameters = MatrixParameters

    def split(self, p: Sequence[float], prices: Sequence[int]) -> list[int]:
        return best_split(p, self.setup.rounds, prices)


POLICY = Optimal
