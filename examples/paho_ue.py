"""A 4G UE from paho and msgpack alone: it attaches, updates its area and answers a page.

Usage: python paho_ue.py HOST PORT NETWORK. Cells 0 and 1 must lie in different tracking areas.
docs/protocol.md explains the frames and shows how to start a node.
"""

import itertools
import queue
import random
import sys
from contextlib import suppress

import msgpack
import paho.mqtt.client as mqtt

host, port, network = sys.argv[1:]
IMSI = "001010000000001"
UE, session, numbers, inbox = int(IMSI), random.getrandbits(32), itertools.count(1), queue.Queue()

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message = lambda _client, _data, message: inbox.put(msgpack.unpackb(message.payload))
client.connect(host, int(port))
client.subscribe(f"idlemode/{network}/down/paho")
client.loop_start()


def send(kind, time, *fields):
    """Send one record until it is answered. Returns the fields of the replies, by kind."""
    seq = next(numbers)
    frame = {"v": 1, "session": session, "seq": seq, "records": [[kind, UE, time, *fields]]}
    for _ in range(10):
        client.publish(f"idlemode/{network}/up/paho", msgpack.packb(frame))
        with suppress(queue.Empty):
            while reply := inbox.get(timeout=1):
                if (reply["session"], reply["seq"]) == (session, seq):
                    return {record[0]: record[3:] for record in reply["records"]}
    sys.exit("no answer from the node")


# Attach Request in cell 0: IMSI, network capability, PDN Connectivity Request.
identity = bytes.fromhex(("9" + IMSI)[::-1])[::-1]
request = b"\x07\x41\x71\x08" + identity + bytes.fromhex("02 e060  0004 0201d011")
accept = send("up", 0, 0, request)["down"][0]
assert accept[:2] == b"\x07\x42", "expected Attach Accept"
at = 5 + accept[4]  # Past the TAI list,
at += 2 + int.from_bytes(accept[at : at + 2])  # and the ESM container, is element 0x50.
guti = accept[at + 2 : at + 13]
tmsi = int.from_bytes(guti[-4:])
send("up", 0, 0, bytes.fromhex("0743 0003 5200c2"), tmsi)  # Attach Complete
print(f"attached with TMSI {tmsi:08x}")

# A minute later the UE is in cell 1, outside its list: Tracking Area Update Request.
accept = send("up", 60, 1, b"\x07\x48\x70\x0b" + guti, tmsi)["down"][0]
assert accept[:2] == b"\x07\x49", "expected Tracking Area Update Accept"
print("updated in cell 1")

# A call of 30 s reaches the node. Each part of the page is an S1AP message and its cells.
parts = send("call", 120, 30)["page"][0]
assert any(1 in cells and guti[-4:] in s1ap for s1ap, cells in parts), "not paged in cell 1"
reply = send("up", 120, 1, b"\xc7\x00\x00\x00", tmsi)  # Service Request
assert "connect" in reply
print("answered the page")

# The clock may not pass the node's deadline without a tick.
deadline = reply["wait"][0]
assert "release" in send("tick", deadline)
print(f"released at {deadline:g} s")
client.disconnect()
client.loop_stop()
