"""The link against a kernel's SCTP."""

import asyncio
import sys

from protocol.messages import FIRST_IMSI, Tai
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message, NodeId, Site
from protocol.sctp import link
from protocol.sctp.address import parse_endpoint
from protocol.security.subscribers import new_sim
from tests.cores.nextepc import nextepc


def test_the_tests_of_the_link_pass_on_the_kernels_stack(machine):
    options = ("-q", "-p", "no:cacheprovider", "-p", "asyncio", "tests/protocol/sctp")
    env = {"SCTP_SCHEME": "sctp", "CI": "true", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = machine.run(sys.executable, "-m", "pytest", *options, **env)
    assert done.returncode == 0, done.stdout + done.stderr


async def test_libusrsctp_sets_up_s1_with_nextepc_behind_a_kernels_stack(machine, mongo):
    s1ap, answers = INTERFACES["4g"], asyncio.Queue()
    request = Message("SetupRequest", site=Site(1, 20), areas=(Tai(2),), drx="v128")
    with nextepc(machine, mongo, [new_sim(FIRST_IMSI)], [[1, 2, 3]]) as core:
        association = await link.connect(parse_endpoint(core.udp_url, "4g"))
        association.on_message = answers.put_nowait
        association.send(s1ap.encode(request), for_ue=False)
        answer = s1ap.decode(await asyncio.wait_for(answers.get(), 30))
        await association.close()
    assert (answer.kind, answer.nodes) == ("SetupResponse", (NodeId(2 << 8 | 1),))
