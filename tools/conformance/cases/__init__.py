"""The cases. A module's name begins with the role that it tests."""

from tools.conformance.cases import node, node_schemes, ue, ue_recovery, ue_schemes

__all__ = ["node", "node_schemes", "ue", "ue_recovery", "ue_schemes"]
