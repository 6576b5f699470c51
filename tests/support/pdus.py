"""Messages of every kind that we speak, with random values."""

import random

from protocol.messages import Tai, TempId
from protocol.ran.messages import Bearer, Cell, Diagnostics, Message, NodeId, Site, Slice
from protocol.ran.pdu import IGNORE, REJECT
from protocol.ran.s1ap import S1AP


def spoken(interface):
    return [kind for kind, layout in interface.layouts.items() if layout.members is not None]


def filled(interface, kind, rng):
    """A message with every field set."""

    def number(bits):
        return rng.getrandbits(rng.randint(1, bits))

    four = interface is S1AP
    plmn = rng.choice(["00101", "310410"])
    bearer = Bearer(
        rng.randint(1, 15),
        rng.randbytes(rng.choice([4, 16])),
        number(32),
        rng.randbytes(70) if kind == "BearerSetupRequest" or rng.random() < 0.5 else None,
        cause="nas:detach",
    )
    return Message(
        kind,
        core_id=number(32 if four else 40),
        ran_id=number(24 if four else 32),
        nas=rng.randbytes(rng.choice([3, 126, 127, 128, 300])),
        tai=Tai(number(16), plmn),
        cell=Cell(number(28), plmn, lte=not four and rng.random() < 0.3),
        identity=TempId(number(32), node=number(8)),
        establishment=rng.choice(["mt-Access", "mo-Data", "mo-ExceptionData"]),
        cause=rng.choice(
            ["radioNetwork:user-inactivity", "radioNetwork:release-due-to-pre-emption"]
        ),
        bearers=(bearer,) * rng.randint(1, 2),
        failed=(bearer,),
        rates=(number(33), number(33)),
        algorithms=(number(16), number(16)),
        key=rng.randbytes(32),
        next_hop=(number(3), rng.randbytes(32)),
        masked_imeisv=number(64),
        capability=rng.randbytes(200),
        context_request="requested",
        node=NodeId(number(24), plmn),
        slices=(Slice(1), Slice(2, number(24))),
        areas=tuple(Tai(tac, plmn) for tac in rng.sample(range(65536), rng.randint(1, 16))),
        index=number(10),
        drx="v64",
        site=Site(number(18), rng.choice([18, 20, 21, 28]), plmn),
        name="north-1",
        nodes=(NodeId(number(24), plmn),),
        capacity=number(8),
        wait="v10s",
        connections=rng.choice([(), ((number(32), None), (1, number(24))) * 70]),
        diagnostics=Diagnostics(12, 0, IGNORE, ((REJECT, 26, "missing"),)),
    )


def samples(interface, each):
    rng = random.Random(1)
    return [filled(interface, kind, rng) for kind in spoken(interface) for _ in range(each)]
