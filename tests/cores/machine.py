"""A network namespace, and in it user-mode Linux: a kernel that has SCTP and tunnels.

The guest sees our files read-only, and one folder writable. A tap device joins the two, and
nothing joins either to any other network.
"""

import ctypes
import itertools
import json
import os
import shlex
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

HOST, GUEST = "10.99.0.1", "10.99.0.2"
UE_NETWORK = "10.45.0.0/16"
ROOT = Path(__file__).parents[2]
_PORT = 7000
_NEW_NETWORK = 0x40000000  # CLONE_NEWNET

_INIT = """#!/bin/sh -e
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t proc proc /proc
mount -t sysfs sys /sys
mkdir -p /dev/shm
mount -t tmpfs shm /dev/shm
mount -t hostfs none {folder} -o {folder}
mkdir /dev/shm/lib
ln -s /usr/lib/uml/modules /dev/shm/lib/modules
modprobe -d /dev/shm -a sctp tun
ip link set lo up
ip address add {guest}/24 dev vec0
ip link set vec0 up
echo none > /proc/sys/net/sctp/cookie_hmac_alg
echo 9899 > /proc/sys/net/sctp/udp_port
echo 1 > /proc/sys/net/ipv4/ip_forward
exec {python} -I -S {agent} {guest} {port}
"""


def wait_until(ready, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not ready():
        assert time.monotonic() < deadline, f"waited {seconds} s for {what()}"
        time.sleep(0.1)


def listens(host, port):
    try:
        socket.create_connection((host, port), 1).close()
    except OSError:
        return False
    return True


def isolate():
    """Move this thread, and all that it starts, to a new network namespace."""
    if ctypes.CDLL(None, use_errno=True).unshare(_NEW_NETWORK):
        raise OSError(ctypes.get_errno(), "cannot make a network namespace; use `make test-cores`")
    for command in (
        "link set lo up",
        "tuntap add tap0 mode tap",
        f"address add {HOST}/24 dev tap0",
        "link set tap0 up",
        f"route add {UE_NETWORK} via {GUEST}",
    ):
        subprocess.run(["ip", *command.split()], check=True)


class Process:
    """A command in the guest. It is killed when its block ends."""

    def __init__(self, args, stem, env):
        self.args = [str(each) for each in args]
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        request = {"args": self.args, "out": str(self._out), "err": str(self._err)}
        self._socket = socket.create_connection((GUEST, _PORT))
        self._socket.sendall(json.dumps(request | {"cwd": str(ROOT), "env": env}).encode() + b"\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def output(self):
        return "".join(p.read_text(errors="replace") for p in (self._out, self._err) if p.exists())

    def wait_for(self, text):
        wait_until(lambda: text in self.output(), lambda: f"{text!r} in:\n{self.output()}")

    def stop(self, signal=15):
        self._socket.sendall(b"%d\n" % signal)
        return self.wait()

    def wait(self, timeout=600):
        self._socket.settimeout(timeout)
        status = int(self._socket.recv(16))
        out, err = (path.read_text(errors="replace") for path in (self._out, self._err))
        return subprocess.CompletedProcess(self.args, status, out, err)


class Machine:
    def __init__(self, folder):
        self.folder, self._numbers = folder, itertools.count(time.time_ns())

    def start(self, *args, **env):
        stem = self.folder / f"{Path(args[0]).name.split('.')[0]}-{next(self._numbers)}"
        return Process(args, stem, {"PATH": "/usr/sbin:/usr/bin", "TMPDIR": "/dev/shm", **env})

    def run(self, *args, **env):
        with self.start(*args, **env) as process:
            return process.wait()

    def idlemode(self, *args):
        return self.start(Path(sys.executable).with_name("idlemode"), *args)


@contextmanager
def boot(folder, memory="2G"):
    """Call `isolate` first. The guest can write only below `folder`."""
    init, console = folder / "init", folder / "console.log"
    paths = {"folder": folder, "python": sys.executable, "agent": ROOT / "tests/cores/guest.py"}
    quoted = {name: shlex.quote(str(path)) for name, path in paths.items()}
    init.write_text(_INIT.format(guest=GUEST, port=_PORT, **quoted))
    init.chmod(0o755)
    arguments = f"mem={memory} rootfstype=hostfs ro quiet con=null con0=null,fd:1"
    network = "vec0:transport=tap,ifname=tap0"
    # Each system call of the guest is a switch between processes, which is quickest on one CPU.
    pinned = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0))), "linux.uml"]
    with console.open("wb") as log:
        kernel = subprocess.Popen(
            [*pinned, *arguments.split(), network, f"uml_dir={folder}", f"init={init}"],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        wait_until(lambda: kernel.poll() is not None or listens(GUEST, _PORT), console.read_text)
        assert kernel.poll() is None, console.read_text()
        yield Machine(folder)
    finally:
        if kernel.poll() is None:
            os.killpg(kernel.pid, 9)
        kernel.wait()
