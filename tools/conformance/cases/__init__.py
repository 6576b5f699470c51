"""The cases. A module's name begins with the role that it tests.

A case demands only what its clause says "shall", and accepts each choice that the clause leaves.
The tests require that it fails, on each of its cores, for a fault in
`tests/support/broken_targets.py`, and passes for every variant in `allowed_targets.py`.
"""

from tools.conformance.cases import (
    node,
    node_calls,
    node_errors,
    node_link,
    node_schemes,
    ue,
    ue_recovery,
    ue_rejects,
    ue_schemes,
)

__all__ = [
    "node",
    "node_calls",
    "node_errors",
    "node_link",
    "node_schemes",
    "ue",
    "ue_recovery",
    "ue_rejects",
    "ue_schemes",
]
