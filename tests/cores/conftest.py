"""The rig, made once. `make test-cores` runs these tests; `make test` leaves them out."""

import shutil
import signal

import pytest

from tests.cores import machine as rig
from tests.cores.nextepc import find_mongod, mongodb


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    """From here on the tests are in a network namespace of their own."""
    programs = ("ip", "modprobe", "linux.uml", "nextepc-mmed", "openssl")
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the guest is ended too.
    rig.isolate()
    with rig.boot(tmp_path_factory.getbasetemp()) as booted:
        yield booted


@pytest.fixture(scope="session")
def mongo(machine):
    if not find_mongod():
        pytest.skip("mongod is neither on the PATH nor in .cores/mongodb/bin")
    with mongodb(machine.folder) as client:
        yield client
