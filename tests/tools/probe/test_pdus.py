"""Captures in the shapes that people take them. dpkt builds the packets, and tshark reads them."""

import contextlib
import gzip
import random
import shutil
import struct
import subprocess

import dpkt
import pytest

from protocol.errors import InputError
from tests.support.captures import needs_tshark, tshark_pdus
from tests.support.stories import IMSI, Story
from tools.measure.job import measure
from tools.probe.files import CaptureFile, is_capture
from tools.probe.pdus import Pdus


def told(core="4g"):
    story = Story(core)
    story.setup(1)
    story.register(1, IMSI, "initial", new=7)
    story.page(7, 1, 1)  # Twice the same octets, which is no retransmission.
    return story.pdus


PDUS = told()
SACK = struct.pack(">BBHIIHH", 3, 0, 16, 0, 65535, 0, 0)


def chunk(tsn, data, flags=3, ppid=18, ssn=None):
    head = struct.pack(">BBHIHHI", 0, flags, 16 + len(data), tsn % 2**32, 0, ssn or 0, ppid)
    return head + data + bytes(-len(data) % 4)


def sctp(*chunks, port=36412):
    head, body = struct.pack(">HHI", 50000, port, 0x1234ABCD), b"".join(chunks)
    return head + struct.pack(">I", dpkt.crc32c.cksum(head + bytes(4) + body)) + body


def ip4(data, kind=132, source=1, **fields):
    ends = {"src": bytes((10, 0, 0, source)), "dst": bytes((10, 0, 1, 1))}
    return bytes(dpkt.ip.IP(p=kind, data=data, **ends, **fields))


def ip6(data, kind=132):
    return struct.pack(">IHBB", 6 << 28, len(data), kind, 64) + bytes(range(32)) + data


def udp(data, port):
    return ip4(struct.pack(">HHHH", 40000, port, 8 + len(data), 0) + data, 17)


def ethernet(data, *types):
    tags = b"".join(kind.to_bytes(2) + b"\0\5" for kind in types[:-1])
    return bytes(range(2, 14)) + tags + types[-1].to_bytes(2) + data


def packets(pdus=PDUS, **options):
    port = options.pop("port", 36412)
    return [sctp(chunk(n, pdu, **options), port=port) for n, pdu in enumerate(pdus, 70)]


def pcap(path, frames, link=101, snap=65535):
    records = (
        struct.pack("<IIII", 1000 + n, 0, len(frame[:snap]), len(frame)) + frame[:snap]
        for n, frame in enumerate(frames)
    )
    head = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, link)
    path.write_bytes(head + b"".join(records))
    return path


def read(path):
    return [pdu for *_, pdu in Pdus(CaptureFile(path))]


def check(path, expected=PDUS):
    assert read(path) == expected
    if shutil.which("tshark"):
        assert [pdu for _, pdu in tshark_pdus(path)] == expected


@pytest.fixture
def path(tmp_path):
    return tmp_path / "taken"


WRAPPINGS = {
    "Ethernet with a trailer": (1, lambda p: ethernet(ip4(p), 0x800) + b"\0\3\0\x20" * 2),
    "two VLANs": (1, lambda p: ethernet(ip4(p), 0x88A8, 0x8100, 0x800)),
    "MPLS": (1, lambda p: ethernet(b"\0\1\0\x40\0\2\1\x40" + ip4(p), 0x8847)),
    "IPv6": (1, lambda p: ethernet(ip6(p), 0x86DD)),
    "IPv6 options": (101, lambda p: ip6(b"\x84\0\1\4\0\0\0\0" + p, 60)),
    "IPv4 options": (228, lambda p: ip4(p, hl=6, opts=b"\1\1\1\0")),
    "cooked": (113, lambda p: bytes(dpkt.sll.SLL(ethtype=0x800)) + ip4(p)),
    "cooked 2": (276, lambda p: bytes(dpkt.sll2.SLL2(ethtype=0x86DD, hrd=1)) + ip6(p)),
    "loopback": (0, lambda p: b"\2\0\0\0" + ip4(p)),
    "loopback IPv6": (0, lambda p: b"\x1e\0\0\0" + ip6(p)),
    "UDP": (101, lambda p: udp(p, 9899)),
    "VXLAN": (101, lambda p: udp(b"\x08" + bytes(7) + ethernet(ip4(p), 0x800), 4789)),
    "GRE with a key": (101, lambda p: ip4(b"\x20\0\x08\0keys" + ip4(p), 47)),
    "ERSPAN": (
        101,
        lambda p: ip4(b"\x10\0\x88\xbe\0\0\0\1\x10" + bytes(7) + ethernet(ip4(p), 0x800), 47),
    ),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_every_wrapping(name, path):
    link, wrap = WRAPPINGS[name]
    check(pcap(path, map(wrap, packets()), link))


def test_sctp_inside_udp_on_any_port_is_known_by_its_checksum(path):
    frames = [udp(packet, 5000) for packet in packets()]
    assert read(pcap(path, frames)) == PDUS
    assert read(pcap(path, [frame[:36] + b"junk" + frame[40:] for frame in frames])) == []


@pytest.mark.parametrize(("core", "ppid"), [("4g", 18), ("5g", 60)])
@pytest.mark.parametrize("sent", ["right", "swapped", "zero"])
def test_any_port_with_or_without_a_payload_protocol(core, ppid, sent, path):
    ppid = {"right": ppid, "swapped": ppid << 24, "zero": 0}[sent]
    result = measure(pcap(path, map(ip4, packets(told(core), port=5555, ppid=ppid))))
    assert (result["core"], result["signalling"]["messages"]) == (core, len(PDUS))


def test_bundles_fragments_and_repeats_around_the_last_tsn(path):
    first, second, *rest = PDUS
    parts = [chunk(-2, second[:9], 2, ssn=1), chunk(-1, second[9:14], 0, ssn=1)]
    parts.append(chunk(0, second[14:], 1, ssn=1))
    bundle = [chunk(n, pdu, ssn=n + 1) for n, pdu in enumerate(rest, 1)]
    frames = [
        ip4(sctp(SACK, chunk(-3, first), parts[0])),
        ip4(b"not SCTP at all, and longer than its header", 6),
        ip4(sctp(parts[2])),
        ip4(sctp(parts[0])),
        ip4(sctp(parts[1], *bundle[:2])),
        ip4(sctp(chunk(-3, first), *bundle), source=2),  # On the association's other path.
        ip4(sctp(chunk(9, b"\1\0\0\x14" + bytes(16), ppid=46), port=3868)),
        ip4(sctp(chunk(30, first, ppid=27))),  # X2AP
    ]
    assert read(pcap(path, frames)) == PDUS
    result = measure(path)
    assert result["capture"]["retransmitted_chunks"] == 4
    assert result["signalling"]["procedures"]["attach"]["messages"] == 4


def test_interleaved_chunks(path):
    def part(tsn, flags, message, number, data):
        head = struct.pack(">BBHIHHII", 64, flags, 20 + len(data), tsn, 1, 0, message, number)
        return head + data + bytes(-len(data) % 4)

    a, b = PDUS[:2]
    chunks = part(1, 2, 0, 18, a[:8]), part(2, 3, 1, 18, b), part(3, 1, 0, 1, a[8:])
    assert read(pcap(path, [ip4(sctp(*chunks))])) == [b, a]


def test_ip_fragments_in_any_order(path):
    frames = []
    for n, packet in enumerate(packets()):
        if n % 2:
            head = [struct.pack(">BxHI", 132, place, n) for place in (32, 1)]
            frames += [ip6(head[0] + packet[32:], 44), ip6(head[1] + packet[:32], 44)]
        else:
            frames += [ip4(packet[:24], id=n, mf=1), ip4(packet[24:], id=n, offset=3)]
    check(pcap(path, frames))


@needs_tshark
@pytest.mark.parametrize("form", ["pcapng", "nsecpcap", "modpcap"])
def test_other_formats_and_gzip(form, path, tmp_path):
    pcap(path, map(ip4, packets()))
    subprocess.run(["editcap", "-F", form, "-t", "0.25", path, tmp_path / "other"], check=True)
    path.write_bytes(gzip.compress((tmp_path / "other").read_bytes()))
    assert is_capture(path)
    assert read(path) == PDUS
    assert measure(path)["capture"]["start"] == 1000.25


@needs_tshark
def test_interfaces_and_sections_keep_their_own_link_and_clock(path, tmp_path):
    a = pcap(tmp_path / "a", [ethernet(ip4(p), 0x800) for p in packets()[:4:2]], 1)
    b = pcap(tmp_path / "b", map(ip4, packets()[1:4:2]))
    c = pcap(tmp_path / "c", [b"\2\0\0\0" + ip4(p) for p in packets()[4:]], 0)
    subprocess.run(["editcap", "-F", "nsecpcap", "-t", "0.5", b, tmp_path / "ns"], check=True)
    subprocess.run(["editcap", "-F", "pcapng", "-t", "9", c, tmp_path / "late"], check=True)
    subprocess.run(["mergecap", "-F", "pcapng", "-w", path, a, tmp_path / "ns"], check=True)
    path.write_bytes(path.read_bytes() + (tmp_path / "late").read_bytes())
    check(path)
    assert [time for time, *_ in CaptureFile(path)][:5] == [1000, 1000.5, 1001, 1001.5, 1009]


def test_big_endian_files(path):
    frames, ng = list(map(ip4, packets())), dpkt.pcapng
    records = (struct.pack(">IIII", 5, 0, len(f), len(f)) + f for f in frames)
    path.write_bytes(struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 999, 101) + b"".join(records))
    assert read(path) == PDUS
    blocks = [ng.SectionHeaderBlock(), ng.InterfaceDescriptionBlock(linktype=101)]
    blocks += [ng.EnhancedPacketBlock(pkt_data=frame) for frame in frames]
    path.write_bytes(b"".join(map(bytes, blocks)))
    assert read(path) == PDUS


def test_bare_pdus(path):
    check(pcap(path, [b"\0\x0c\0\4s1ap\0\0\0\0" + pdu for pdu in PDUS], 252))
    assert read(pcap(path, PDUS, 150)) == PDUS


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 0)])
def test_a_file_cut_short_gives_its_counts_so_far(pack, path):
    whole = pack(pcap(path, map(ip4, packets())).read_bytes())
    path.write_bytes(whole[:-30])
    result = measure(path)
    assert (result["signalling"]["messages"], result["capture"]["cut_short"]) == (7, True)
    assert "cut short after packet 7, 6.000 s into" in result["warnings"][0]


def test_snapped_packets_and_bad_pdus_are_counted_apart(path):
    bad = PDUS[0][:5] + b"\x7f" + PDUS[0][6:]
    frames = [ip4(packet) for packet in packets([*PDUS, bad])] + [ip4(bytes(200), 6)]
    snap = len(frames[-2])
    result = measure(pcap(path, frames, snap=snap))
    short = [pdu for pdu, frame in zip(PDUS, frames, strict=False) if len(frame) <= snap]
    assert 0 < len(short) < len(PDUS)
    assert result["signalling"]["bytes"] == sum(map(len, short))
    assert result["capture"]["snapped_packets"] == len(PDUS) - len(short)
    assert result["capture"]["undecoded_pdus"] == 1


def test_stray_octets_after_a_pdu_count_as_sent(path):
    result = measure(pcap(path, map(ip4, packets([pdu + bytes(9) for pdu in PDUS]))))
    assert result["signalling"]["bytes"] == sum(map(len, PDUS)) + 9 * len(PDUS)
    assert "stray octets" in result["warnings"][0]


def test_a_capture_of_both_interfaces(path):
    five = packets(told("5g")[:3], ppid=60, port=38412)
    pcap(path, map(ip4, packets() + five))
    assert (measure(path)["core"], measure(path)["capture"]["other_interface_pdus"]) == ("4g", 3)
    assert measure(path, core="5g")["signalling"]["messages"] == 3
    with pytest.raises(InputError, match="no NGAP in this capture; it holds S1AP"):
        measure(pcap(path, map(ip4, packets())), core="5g")


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "directory"),
        (lambda path: path.write_text(""), "empty"),
        (lambda path: path.write_text("ue,time,cell\n"), "not a pcap or pcapng file"),
        (lambda path: path.write_bytes(b"\x28\xb5\x2f\xfd"), "zstd file; unpack"),
        (lambda path: path.write_bytes(b"\xd4\xc3\xb2\xa1\2"), "cut short before its first"),
        (lambda path: pcap(path, [ip4(bytes(30), 6)]), "no S1AP or NGAP.*none of them SCTP"),
        (lambda path: pcap(path, [bytes(30)], 105), "no S1AP or NGAP.*link type 105"),
        (lambda path: pcap(path, map(ip4, packets()), snap=54), "no S1AP.*snap length.*: 8"),
    ],
)
def test_what_holds_nothing_says_why(make, reason, path):
    make(path)
    with pytest.raises(InputError, match=reason):
        measure(path)


@pytest.mark.parametrize("core", ["4g", "5g"])
def test_damage_raises_only_input_error(core, path):
    ng, pick = dpkt.pcapng, random.Random(1)
    frames = list(map(ip4, packets(told(core), ppid=0, port=36412 if core == "4g" else 38412)))
    blocks = [ng.SectionHeaderBlockLE(), ng.InterfaceDescriptionBlockLE(linktype=101)]
    blocks += [ng.EnhancedPacketBlockLE(pkt_data=frame) for frame in frames]
    for whole in (pcap(path, frames).read_bytes(), b"".join(map(bytes, blocks))):
        for _ in range(300):
            data = bytearray(whole)
            for _ in range(3):
                data[pick.randrange(len(data))] = pick.choice((0, 1, 255, pick.randrange(256)))
            path.write_bytes(data)
            with contextlib.suppress(InputError):
                measure(path)
