"""The `auto-assisted` paging policy."""

from network_node.paging.auto import STAYED, WENT
from network_node.paging.auto_umb import AutoUmb


class Assisted(AutoUmb):
    """`auto-umb`, with more trust in a UMB: here a UE registers only one that has held."""

    stayed_signs = STAYED | {"its UMB has it here now": 5.0}
    went_signs = WENT | {"its UMB has it there soon": 8.0}


POLICY = Assisted
