"""NextEPC in the guest, with its MongoDB beside it in the namespace."""

import json
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import bson
import pymongo

from tests.cores.machine import GUEST, HOST, ROOT, listens, wait_until
from tools.cores.databases import script

URL = f"sctp://{GUEST}"  # From the guest.
UDP_URL = f"sctp+udp://{GUEST}"  # From the namespace: the guest's kernel takes SCTP inside UDP.

_MONGO_PORT = 27017
_DIAMETER = {"mme": "127.0.0.2", "hss": "127.0.0.4", "pgw": "127.0.0.3", "pcrf": "127.0.0.5"}
_PEERS = {"mme": "hss", "hss": "mme", "pgw": "pcrf", "pcrf": "pgw"}
_DICTIONARIES = ("rfc5777", "mip6i", "nasreq", "nas_mipv6", "dcca", "dcca_3gpp", "s6a")
_PLMN = {"mcc": "001", "mnc": "01"}


def find_mongod():
    return shutil.which("mongod") or shutil.which("mongod", path=ROOT / ".cores/mongodb/bin")


@contextmanager
def mongodb(folder):
    (folder / "db").mkdir()
    log = folder / "mongod.log"
    options = ["--bind_ip", HOST, "--nounixsocket", "--dbpath", folder / "db", "--logpath", log]
    with subprocess.Popen([find_mongod(), *options], stdout=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: listens(HOST, _MONGO_PORT), log.read_text)
            with pymongo.MongoClient(HOST, _MONGO_PORT) as client:
                yield client
        finally:
            server.kill()


def load(database, text):
    """Do what MongoDB's shell does with a script of `idlemode subscribers`."""
    database.subscribers.drop()
    for record in re.findall(r"^put\((.*)\);$", text, re.MULTILINE):
        record = re.sub(r'NumberLong\(("\d+")\)', r'{"long": \1}', record)
        record = re.sub(r"NumberInt\((\d+)\)", r"\1", record)
        typed = json.loads(
            record, object_hook=lambda x: bson.Int64(x["long"]) if "long" in x else x
        )
        database.subscribers.insert_one(typed)


def write_diameter(folder, name, extension="dict_{}.so"):
    """freeDiameter wants a certificate even where it uses no TLS."""
    key, certificate, peer = folder / f"{name}.key", folder / f"{name}.pem", _PEERS[name]
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name}.localdomain".split()
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    parameters = folder / "dh.pem"  # Else each daemon spends seconds on making its own.
    group = ["openssl", "genpkey", "-genparam", "-algorithm", "DH", "-pkeyopt", "group:ffdhe2048"]
    subprocess.run([*group, "-out", parameters], check=True, capture_output=True)
    lines = [
        f'Identity = "{name}.localdomain"; Realm = "localdomain"; No_SCTP; No_IPv6; TcTimer = 2;',
        f'ListenOn = "{_DIAMETER[name]}"; TLS_DH_File = "{parameters}";',
        f'TLS_Cred = "{certificate}", "{key}"; TLS_CA = "{certificate}";',
        *(f'LoadExtension = "{extension.format(each)}";' for each in _DICTIONARIES),
        f'ConnectPeer = "{peer}.localdomain" {{ ConnectTo = "{_DIAMETER[peer]}"; No_TLS; }};',
    ]
    path = folder / f"{name}.diameter"
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def _configuration(folder, lists):
    diameter = {name: {"freeDiameter": write_diameter(folder, name)} for name in _DIAMETER}
    mme = {
        "s1ap": {"addr": GUEST},
        "gtpc": {"addr": "127.0.0.1"},
        "gummei": {"plmn_id": _PLMN, "mme_gid": 2, "mme_code": 1},
        **{f"tai#{n}": {"plmn_id": _PLMN, "tac": list(tacs)} for n, tacs in enumerate(lists)},
        "security": {"integrity_order": ["EIA2"], "ciphering_order": ["EEA2"]},
        "network_name": {"full": "NextEPC"},
    }
    pgw = {
        "gtpc": {"addr": "127.0.0.3"},
        "gtpu": {"addr": "127.0.0.3"},
        "ue_pool": {"addr": "10.45.0.1/16"},
        "dns": ["10.45.0.1"],
    }
    return {
        "db_uri": f"mongodb://{HOST}/nextepc",
        "parameter": {"no_ipv6": True},
        **diameter,
        "mme": diameter["mme"] | mme,
        "pgw": diameter["pgw"] | pgw,
        "sgw": {"gtpc": {"addr": "127.0.0.2"}, "gtpu": {"addr": "127.0.0.2"}},
    }


class NextEpc:
    """`url` is for programs in the guest, and `udp_url` for those in the namespace."""

    url, udp_url = URL, UDP_URL

    def __init__(self, machine, folder):
        self._machine, self._folder = machine, folder
        self.daemons = {}

    def start(self, *names):
        for name in names:
            files = ("-f", self._folder / "nextepc.conf", "-p", f"/dev/shm/{name}.pid")
            self.daemons[name] = self._machine.start("stdbuf", "-oL", f"nextepc-{name}d", *files)
        for name in names:
            self.daemons[name].wait_for("daemon start")
            if name in _DIAMETER:
                self.daemons[name].wait_for("CONNECTED TO")

    def stop(self, *names):
        for name in names or list(self.daemons):
            with self.daemons.pop(name) as daemon:
                daemon.stop(9)


@contextmanager
def nextepc(machine, mongo, sims, lists):
    """A fresh core. It gives a UE the one of `lists`, each some TACs, that holds its TA."""
    folder = Path(tempfile.mkdtemp(prefix="nextepc-", dir=machine.folder))
    load(mongo.nextepc, script("nextepc", sims))
    text = json.dumps(_configuration(folder, lists), indent=1)
    (folder / "nextepc.conf").write_text(re.sub(r"#\d+", "", text))  # Each list repeats the key.
    tunnel = "ip tuntap add pgwtun mode tun; ip address add 10.45.0.1/16 dev pgwtun"
    machine.run("sh", "-c", f"{tunnel}; ip link set pgwtun up")
    core = NextEpc(machine, folder)
    try:
        core.start("hss", "pcrf", "sgw", "pgw", "mme")
        yield core
    finally:
        core.stop()
