"""The file of keys."""

import os
import stat

import pytest

from protocol.errors import InputError
from protocol.security.subscribers import Sim, new_sim, read_subscribers, write_subscribers

K, OPC = "465B5CE8B199B49FAA5F0A2EE238A6BC", "E8ED289DEBA952E4283B54E88E6183CA"
IMSI = "001010000000001"
SIM = Sim(int(IMSI), bytes.fromhex(K), bytes.fromhex(OPC))


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "keys.csv").write_bytes(text.encode(encoding))
    return list(read_subscribers(path).values())


@pytest.mark.parametrize(
    "text",
    [
        f"imsi,k,opc\n{IMSI},{K},{OPC}\n",
        f"\ufeffOPc;IMSI;Ki;owner\r\n{OPC};1010000000001;0x{K.lower()};Ann\r\n;;;\r\n",
        f'Lab SIMs\n\nimsi\tk\topc\tsqn\tamf\n# spare\n"{IMSI}"\t {K}\t{OPC}\t\t',
        f"imsi,k,opc\n{IMSI},{K},{OPC}\nimsi,k,opc\n{IMSI},{K},{OPC}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_shapes_read_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [SIM]


@pytest.mark.parametrize(
    "text, sqn", [("32", 32), ("0x20", 32), ("000000000020", 32), ("ff9bb4d0b607", 0xFF9BB4D0B607)]
)
def test_sqn_is_decimal_unless_it_cannot_be(tmp_path, text, sqn):
    (sim,) = read(tmp_path, f"imsi,k,opc,sqn,amf\n{IMSI},{K},{OPC},{text},b9b9")
    assert (sim.sqn, sim.amf) == (sqn, b"\xb9\xb9")


@pytest.mark.parametrize(
    "text, message",
    [
        (f"{IMSI},{K},{OPC}", "no line names the columns"),
        ("imsi,k,opc\n", "no subscribers"),
        (f"imsi,k,opc\n{K},{IMSI},{OPC}", "line 2: imsi must have 15 digits"),
        (f"imsi,k,opc\n1.01E+12,{K},{OPC}", "line 2: imsi must have 15 digits"),
        (f"imsi,k,opc\n\n{IMSI},{K}0,{OPC}", "line 3: k must have 32"),
        (f"imsi,k,opc\n{IMSI},{K}", "line 2: opc must have 32"),
        (f"imsi,k,opc,sqn\n{IMSI},{K},{OPC},{2**48}", "line 2: sqn must be"),
        (f"imsi,k,opc\n{IMSI},{K},{OPC}\n{IMSI},{OPC},{K}", "line 3: .* other values on line 2"),
    ],
)
def test_a_fault_is_named_without_showing_a_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"keys.csv.*{message}") as caught:
        read(tmp_path, text)
    assert K[:8] not in str(caught.value).upper() and OPC[:8] not in str(caught.value).upper()


def test_printing_a_sim_shows_no_key():
    assert repr(SIM.k) not in repr(SIM) and repr(SIM.opc) not in repr(SIM)


def test_the_file_reads_back_and_is_its_owners_alone(tmp_path):
    (path := tmp_path / "keys.csv").write_text("open to all")
    path.chmod(0o644)
    sims = [new_sim(1_010_000_000_002), Sim(999_700_000_000_001, SIM.k, SIM.opc, 2**40, b"\1\2")]
    write_subscribers(path, sims)
    assert list(read_subscribers(path).values()) == sims
    assert os.name == "nt" or stat.S_IMODE(path.stat().st_mode) == 0o600
    assert os.listdir(tmp_path) == ["keys.csv"]
