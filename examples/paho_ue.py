"""A 4G UE from paho and msgpack alone: it attaches, updates its area and answers a page.

Usage: python paho_ue.py HOST PORT NETWORK. Cells 0 and 1 must lie in different tracking areas.
docs/protocol.md explains the frames and shows how to start a node.

With --stay at the end it then stays, and answers `idlemode page`. With --conformance it waits for
`idlemode conformance` instead; see docs/interfaces/conformance.md. It has no timers, and takes no
list but the area that it is accepted in.
"""

import itertools
import queue
import random
import socket
import sys
from contextlib import suppress

import msgpack
import paho.mqtt.client as mqtt

host, port, network, *options = sys.argv[1:]
TOPIC = f"idlemode/{network}"
session, numbers = random.getrandbits(32), itertools.count(1)
replies, requests, pushes = queue.Queue(), queue.Queue(), queue.Queue()
PUSH = 2**53 - 1  # The number of a frame that the node sends unasked.


def on_message(_client, _data, message):
    content = msgpack.unpackb(message.payload)
    if message.topic.endswith("/request"):
        requests.put(content)
    else:
        (pushes if content["seq"] == PUSH else replies).put(content)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message = on_message
client.connect(host, int(port))
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe(f"{TOPIC}/down/paho")
client.loop_start()


def exchange(record):
    """Send one record until it is answered. Returns the node's records."""
    seq = next(numbers)
    frame = {"v": 1, "session": session, "seq": seq, "records": [record]}
    for _ in range(10):
        client.publish(f"{TOPIC}/up/paho", msgpack.packb(frame))
        with suppress(queue.Empty):
            while reply := replies.get(timeout=1):
                if (reply["session"], reply["seq"]) == (session, seq):
                    return reply["records"]
    sys.exit("no answer from the node")


class Ue:
    def __init__(self, imsi, tacs):
        self.imsi, self.tacs, self.now, self.cell = imsi, tacs, 0, 0
        self.guti = self.tmsi = self.area = self.deadline = None
        self.connected = False

    def send(self, kind, *fields):
        self.take(exchange([kind, self.imsi, self.now, *fields]))

    def take(self, reply):
        *records, wait = reply
        self.deadline = wait[3]
        for answer, _ue, _time, *rest in records:
            if answer == "down":
                self.read(rest[0])
            elif answer == "page":
                self.hear(rest[0])
            elif answer in ("connect", "release"):
                self.connected = answer == "connect"

    def say(self, message):
        self.send("up", self.cell, message, self.tmsi)

    def switch_on(self, cell):
        """Attach Request: IMSI, network capability, PDN Connectivity Request."""
        self.cell = cell
        identity = bytes.fromhex(f"9{self.imsi:015d}"[::-1])[::-1]
        self.say(b"\x07\x41\x71\x08" + identity + bytes.fromhex("02 e060  0004 0201d011"))

    def move(self, cell):
        self.cell = cell
        if self.guti and self.tacs[cell] != self.area:
            self.say(b"\x07\x48\x70\x0b" + self.guti)  # Tracking Area Update Request

    def read(self, message):
        if message[:2] == b"\x07\x42":  # Attach Accept
            at = 5 + message[4]  # Past the TAI list,
            at += 2 + int.from_bytes(message[at : at + 2])  # and the ESM container, is the GUTI.
            self.guti = message[at + 2 : at + 13]
            self.tmsi, self.area = int.from_bytes(self.guti[-4:]), self.tacs[self.cell]
            self.say(bytes.fromhex("0743 0003 5200c2"))  # Attach Complete
        elif message[:2] == b"\x07\x49":  # Tracking Area Update Accept
            self.area = self.tacs[self.cell]

    def hear(self, parts):
        """Each part of a page is an S1AP message and its cells."""
        idle = self.area == self.tacs[self.cell] and not self.connected  # No update is open.
        if idle and any(self.cell in cells and self.guti[-4:] in s1ap for s1ap, cells in parts):
            self.say(b"\xc7\x00\x00\x00")  # Service Request


def demonstrate():
    ue = Ue(1010000000001, tacs=[1, 2])
    ue.switch_on(0)
    assert ue.guti, "expected Attach Accept"
    print(f"attached with TMSI {ue.tmsi:08x}")

    ue.now = 60
    ue.move(1)
    assert ue.area == 2, "expected Tracking Area Update Accept"
    print("updated in cell 1")

    ue.now = 120
    ue.send("call", 30)  # A call of 30 s reaches the node.
    assert ue.connected, "expected a page in cell 1"
    print("answered the page")

    ue.now = ue.deadline  # The clock may not pass the node's deadline without a tick.
    ue.send("tick")
    assert not ue.connected
    print(f"released at {ue.now:g} s", flush=True)
    return ue


def stay(ue):
    while push := pushes.get():
        if push["session"] == session:
            ue.now = max(ue.now, push["records"][-1][2])
            ue.take(push["records"])
            if ue.connected:  # The call has no length.
                ue.now = ue.deadline
                ue.send("tick")


def be_tested():
    client.subscribe(f"{TOPIC}/test/ue/request")
    answer = {"id": None}
    while request := requests.get():
        if request["id"] != answer["id"]:  # A repeat only gets the same answer again.
            answer, op = {"v": 1, "id": request["id"]}, request["op"]
            if op == "hello":
                answer |= {"name": "paho example", "cores": ["4g"], "features": ["paging"]}
            elif op == "reset":
                ue = Ue(request["ue"], request["tacs"])
            elif op == "on":
                ue.switch_on(request.get("cell", 0))
            elif op == "move":
                ue.move(request.get("cell", 0))
            elif op == "poll":
                ue.send("tick")
            elif op == "advance":
                ue.now = answer["time"] = request["time"]
            else:
                answer["error"] = f"cannot do {op}"
        client.publish(f"{TOPIC}/test/ue/answer", msgpack.packb(answer))


with suppress(KeyboardInterrupt):
    if "--conformance" in options:
        be_tested()
    elif "--stay" in options:
        stay(demonstrate())
    else:
        demonstrate()
client.disconnect()
client.loop_stop()
