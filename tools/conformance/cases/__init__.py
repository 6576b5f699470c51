"""The cases. A module's name begins with the role that it tests."""

from tools.conformance.cases import node, ue, ue_recovery

__all__ = ["node", "ue", "ue_recovery"]
