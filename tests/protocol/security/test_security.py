from pathlib import Path

import pytest

from protocol.security import aka, algorithms
from protocol.security.context import SHORT, Context, Discarded, header_type
from protocol.security.milenage import Milenage, opc_of

HERE = Path(__file__).parent
LINES = (HERE / "milenage_sets.txt").read_text().splitlines()[2:]
AES_SETS = [each.split() for each in (HERE / "aes_sets.txt").read_text().split("\n\n")[1:]]
IMSI = 1_010_000_000_001
both_cores = pytest.mark.parametrize("core", ["4g", "5g"])


@pytest.mark.parametrize("at", range(0, 38, 2))
def test_milenage_gives_the_outputs_of_each_test_set(at):
    k, rand, sqn, amf, op = map(bytes.fromhex, LINES[at].split())
    opc = opc_of(k, op)
    found = Milenage(k, opc, rand)
    macs = found.macs(int.from_bytes(sqn), int.from_bytes(amf))
    outputs = (opc, *macs, found.res, found.ak, found.ck, found.ik, found.resync_ak())
    assert [each.hex() for each in outputs] == LINES[at + 1].split()


@pytest.mark.parametrize("fields", AES_SETS, ids=lambda fields: fields[0])
def test_aes_gives_the_output_of_each_test_set(fields):
    clause, key, count, bearer, direction, bits, *data, expected = fields
    inputs = (bytes.fromhex(key), int(count, 16), int(bearer, 16), int(direction))
    if clause.startswith("C.2"):
        assert algorithms.mac(*inputs, bytes.fromhex("".join(data))).hex() == expected
    else:
        found, spare = algorithms.cipher(*inputs, bytes.fromhex(data[0])), -int(bits) % 8
        assert int.from_bytes(found) >> spare == int(expected, 16) >> spare


@both_cores
def test_a_usim_that_is_ahead_makes_the_network_catch_up(core):
    held, usim = aka.seeded(1, IMSI), aka.seeded(1, IMSI)
    usim.sqn = 5000
    stale = aka.challenge(core, held, IMSI)
    with pytest.raises(aka.Refusal) as refusal:
        aka.answer(core, usim, IMSI, stale.rand, stale.autn)
    assert refusal.value.cause == aka.SYNCH_FAILURE
    assert not aka.resynchronise(held, bytes(16), refusal.value.auts)
    assert aka.resynchronise(held, stale.rand, refusal.value.auts)
    fresh = aka.challenge(core, held, IMSI)
    assert aka.answer(core, usim, IMSI, fresh.rand, fresh.autn) == fresh
    assert usim.sqn == held.sqn > 5000


def test_a_challenge_under_another_key_is_refused():
    vector = aka.challenge("4g", aka.seeded(1, IMSI), IMSI)
    with pytest.raises(aka.Refusal) as refusal:
        aka.answer("4g", aka.seeded(2, IMSI), IMSI, vector.rand, vector.autn)
    assert refusal.value.cause == aka.MAC_FAILURE


def ends(core, **algorithms):
    return [Context(core, 0, bytes(range(32)), at_ue, **algorithms) for at_ue in (True, False)]


@both_cores
def test_counts_run_past_their_octet_and_over_lost_messages(core):
    ue, network = ends(core)
    for number in range(700):
        data = ue.protect(b"plain")
        if number % 100 == 99:
            assert network.unprotect(data, header_type(core, data)) == b"plain"
    assert network.received == 700


@both_cores
def test_a_replay_and_a_changed_bit_are_told_apart_and_change_nothing(core):
    ue, network = ends(core)
    first, second = ue.protect(b"first"), ue.protect(b"second")
    network.unprotect(first, 2)
    for data, kind in ((first, "replayed"), (second[:-1] + bytes([second[-1] ^ 1]), "bad_mac")):
        with pytest.raises(Discarded) as discarded:
            network.unprotect(data, 2)
        assert discarded.value.kind == kind
    assert network.unprotect(second, 2) == b"second"


def test_a_service_request_counts_in_five_bits_and_is_taken_once():
    ue, network = ends("4g")
    for _ in range(70):
        data = ue.service_request()
        network.unprotect(data, SHORT)
    with pytest.raises(Discarded, match="replayed"):
        network.unprotect(data, SHORT)


def test_null_ciphering_leaves_the_message_readable():
    assert ends("4g", ciphering=algorithms.NULL)[0].protect(b"plain").endswith(b"plain")
    assert b"plain" not in ends("4g")[0].protect(b"plain")
