"""The interface of each core that has one of ours."""

from protocol.ran.ngap import NGAP
from protocol.ran.s1ap import S1AP

INTERFACES = {"4g": S1AP, "5g": NGAP}
