"""Files larger than the readers' buffers, which these tests make small."""

import errno
import gc
import gzip
import os
import pickle
import random
import signal
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import pytest

from protocol.errors import IdlemodeError, InputError
from tools.mobility.batch import EVENT, GROUP
from tools.readers import scratch, text
from tools.readers.records import block_of, joined, sort_by_time
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world


@pytest.fixture
def spill(tmp_path, monkeypatch):
    """The folder of the temporary files."""
    folder = tmp_path / "spill"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def write(path, rows, gps=False):
    """Five UEs, in no order, with ties and gaps."""
    rng = random.Random(1)
    lines = ["ue,time,x,y" if gps else "ue,time,cell"]
    for _ in range(rows):
        place = f"{rng.randrange(2000)},0" if gps else f"c{rng.randrange(9)}"
        lines.append(f"u{rng.randrange(5)},{rng.randrange(rows)},{place}")
    path.write_bytes(gzip.compress("\r\n".join(lines).encode("utf-16")))
    return path


def build(**options):
    return build_world(load_scenario(None, {"tas": 1, **options}, []))


def spans(workload, ues):
    return [(until, dict(batch)) for until, batch in workload.batches(ues)]


def by_ue(workload):
    events = {}
    for _, batch in workload.batches(range(len(workload.names))):
        for ue, own in batch.items():
            events.setdefault(ue, []).extend(own)
    return events


@pytest.mark.parametrize("gps", [False, True])
def test_the_chunk_size_changes_nothing(tmp_path, spill, monkeypatch, gps):
    trace = write(tmp_path / "trace", 1000, gps)
    options = {"trace": trace, "calls": trace, "gap_off": 9, "from": "20s"}
    whole = build(**options)
    expected = by_ue(whole.workload)
    assert not any(spill.iterdir())
    monkeypatch.setattr(scratch, "CHUNK", 7)
    chunked = build(**options)
    assert any(spill.iterdir())
    assert (chunked.notes, by_ue(chunked.workload)) == (whole.notes, expected)


@pytest.mark.parametrize("gps", [False, True])
def test_memory_does_not_follow_the_rows(tmp_path, monkeypatch, gps):
    def peak(rows):
        trace = write(tmp_path / "trace", rows, gps)
        tracemalloc.start()
        try:
            workload = build(trace=trace, gap_off=9, **({} if gps else {"calls": trace})).workload
            for _, batch in workload.batches(range(5)):
                assert all(batch.values())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(scratch, "CHUNK", 32)
    monkeypatch.setattr(text, "_HEAD", 1000)
    by_ue(build(trace=write(tmp_path / "trace", 10, gps), calls_per_day=0).workload)  # Imports.
    assert peak(4500) - peak(1500) < 3000 * EVENT.itemsize


def test_the_sort_is_stable_over_several_levels(monkeypatch):
    monkeypatch.setattr(scratch, "CHUNK", 2)
    times = np.random.default_rng(1).integers(20, size=2200)
    events = block_of(EVENT, times, np.arange(len(times)), 0, 0)
    merged = joined(list(sort_by_time(np.split(events, 275))))
    assert merged["ue"].tolist() == np.argsort(times, kind="stable").tolist()


def test_text_may_be_cut_anywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "CHUNK", 1)
    (tmp_path / "text").write_bytes("Zoe\u0308\r\n".encode() * 70)
    assert list(text.read_text(tmp_path / "text").lines())[:70] == ["Zoë"] * 70


@pytest.mark.parametrize(
    ("row", "cause"),
    [(b"u,x,a", "time 'x'"), (b"u,1", "the header has 3"), (b'u,1,"a', "bad"), (b"\xff", "unread")],
)
def test_a_late_fault_names_its_line(tmp_path, monkeypatch, row, cause):
    monkeypatch.setattr(scratch, "CHUNK", 3)
    (tmp_path / "trace").write_bytes(("ue,time,cell\n" + 'ü,1,"a\nb"\n' * 50).encode() + row)
    with pytest.raises(InputError, match=f"line 102: {cause}"):
        build(trace=tmp_path / "trace")


def test_a_portable_part_does_not_grow_with_the_other_ues():
    few, many = (build(ues=count, layout_cells=19).workload for count in (20, 5000))
    ues = range(7, 12)
    part = pickle.dumps(many.portable(ues))
    assert len(part) == len(pickle.dumps(few.portable(ues)))
    assert spans(pickle.loads(part), ues) == spans(many, ues)
    assert spans(pickle.loads(part).portable(ues[2:]), ues[2:]) == spans(many, ues[2:])


def test_copies_share_the_file_and_portable_ones_outlive_it(tmp_path, spill, monkeypatch):
    monkeypatch.setattr(scratch, "CHUNK", 8)
    (tmp_path / "calls").write_text("ue,time\nu0,99000\nu3,500000\n")
    workload = build(trace=write(tmp_path / "trace", 1000), calls=tmp_path / "calls").workload
    ues = range(1, 3)
    expected = spans(workload, ues)
    cheap, portable = pickle.dumps(workload), pickle.dumps(workload.portable(ues))
    assert len(cheap) < 2000 < len(portable) < 1000 * EVENT.itemsize * 0.6
    for _ in range(2):
        assert spans(pickle.loads(cheap), ues) == expected
        gc.collect()
    del workload
    assert not any(spill.iterdir())
    assert spans(pickle.loads(portable), ues) == expected
    with pytest.raises(IdlemodeError, match="was removed"):
        spans(pickle.loads(cheap), ues)


def test_a_full_disk_gives_one_line(tmp_path, spill, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(scratch, "CHUNK", 1)
    monkeypatch.setattr(scratch, "open", full, raising=False)
    with pytest.raises(IdlemodeError, match="spill: No space left on device; set TMPDIR"):
        build(trace=write(tmp_path / "trace", 100))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_terminated_command_leaves_no_file(spill):
    command = [sys.executable, "-m", "tools.cli.main", "run", "--trace", "/dev/stdin"]
    environment = {**os.environ, "TMPDIR": str(spill)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as process:
        process.stdin.write(b"ue,time,cell\n" * 300_000)
        assert any(spill.iterdir())
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert not any(spill.iterdir())


def test_a_shard_may_start_inside_a_group_and_span_several(tmp_path):
    (tmp_path / "calls").write_text(f"ue,time\nue9,5\nue{GROUP + 20},5\nghost,6\n")
    options = {"days": 0.1, "mobility": "walk", "layout_cells": 7, "calls": tmp_path / "calls"}
    workload = build(ues=GROUP + 30, **options).workload
    [(_, whole)] = spans(workload, range(GROUP + 31))
    [(_, part)] = workload.batches(range(5, GROUP + 31))
    assert list(part.items()) == list(whole.items())[5:]
    assert [ue for ue, own in part.items() if any(e[1] for e in own)] == [8, GROUP + 19, GROUP + 30]
    assert (len(part), part.get(4), part.get(3 * GROUP)) == (GROUP + 26, None, None)
