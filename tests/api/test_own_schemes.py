"""A researcher's own scheme, by the guide and the public names alone."""

import json
import re
import runpy
import traceback

import pytest

import idlemode
from tests.support.guides import blocks, shell
from tests.support.paths import ROOT

SMALL = {"ues": 6, "days": 1, "layout_cells": 61, "transport": "memory"}
SCHEME, COMPARISON = blocks("guides/write-a-scheme.md", "python")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "haunts.py").write_text(SCHEME)
    return tmp_path


@pytest.fixture
def haunts(folder):
    return runpy.run_path(str(folder / "haunts.py"))["POLICY"]


def counts(result):
    return {key: result[key] for key in ("updates", "paging", "cost", "messages")}


def test_the_guide_runs(folder):
    assert len(SCHEME.splitlines()) < 40
    assert re.findall(r"^(?:import|from) (\S+)", SCHEME, re.MULTILINE) == ["idlemode"]
    (command,) = blocks("guides/write-a-scheme.md", "sh")
    assert "haunts.py:cells=12" in shell(command, folder)
    (folder / "try.py").write_text(COMPARISON)
    assert "Haunts+LastThenRest" in shell("python try.py", folder)


def test_the_phone_rule_updates_when_a_count_by_hand_says_so(tmp_path, haunts):
    way = [0, 1, 0, 1, 2, 1, 0, 3, 2, 0]  # With two cells kept: updates in 1, 2, 0, 3, 2 and 0.
    (tmp_path / "t.csv").write_text(
        "ue,time,cell\n" + "".join(f"a,{100 * n},c{cell}\n" for n, cell in enumerate(way))
    )
    (tmp_path / "c.csv").write_text("cell,ta\n" + "".join(f"c{n},1\n" for n in range(4)))
    (tmp_path / "k.csv").write_text("ue,time\na,250\na,450\n")
    files = {"trace": tmp_path / "t.csv", "cells": tmp_path / "c.csv", "calls": tmp_path / "k.csv"}
    result = idlemode.run(scheme=(haunts[0].using(cells=2), haunts[1]), transport="memory", **files)
    assert result["updates"]["mobility"] == 6
    assert (result["paging"]["answered"], result["paging"]["cells_paged"]) == (2, 3)
    assert result["messages"]["OwnReport"]["count"] == 7


@pytest.mark.parametrize("core", ["2g", "4g", "5g"])
def test_a_phone_rule_misses_no_call_and_recovers_from_loss(haunts, core):
    whole, lossy = (
        idlemode.run(scheme=haunts, core=core, loss=loss, **SMALL)["paging"] for loss in (0, 0.1)
    )
    assert whole["answered"] == whole["calls"] > 20
    assert lossy["answered"] > 0.8 * lossy["calls"]


def test_a_rule_may_stand_alone():
    class Never(idlemode.PhoneRule):
        def enter(self, cell, now):
            return False

    result = idlemode.run(scheme=(Never, "blanket"), **SMALL)
    assert result["updates"]["mobility"] == 0
    assert result["paging"]["cells_paged"] == 61 * result["paging"]["rounds"] > 0


def test_classes_that_cannot_be_imported_work_with_jobs_and_mqtt():
    notebook = {"__name__": "__main__"}
    exec(SCHEME, notebook)
    update, paging = notebook["POLICY"]
    scheme = (update.using(cells=3), paging)
    alone = idlemode.run(scheme=scheme, **SMALL)
    shared = idlemode.run(scheme=scheme, **SMALL | {"jobs": 2, "transport": "mqtt"})
    assert counts(alone) == counts(shared) != counts(idlemode.run(scheme=(update, paging), **SMALL))


def test_an_installed_package_adds_a_scheme(folder, haunts):
    info = folder / "haunts-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: haunts\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[idlemode.policies]\nhaunts = haunts:POLICY\n")
    run = "idlemode run --scheme haunts --ues 6 --set layout_cells=61 --transport memory --json"
    listed, printed = shell(f"export PYTHONPATH=.; idlemode schemes; echo @@; {run}", folder).split(
        "@@"
    )
    assert "haunts" in listed
    assert counts(json.loads(printed)) == counts(idlemode.run(scheme=haunts, **SMALL))


def lists(value):
    return type("Mine", (idlemode.UpdatePolicy,), {"assign": lambda *_: value}), "blanket"


def pages(plan):
    return "static", type("Mine", (idlemode.PagingPolicy,), {"rounds": lambda _, s, a, n: plan(a)})


def rule(**hooks):
    hooks = {"enter": lambda *_: True} | hooks
    return type("Mine", (idlemode.PhoneRule,), hooks), "blanket"


@pytest.mark.parametrize(
    ("scheme", "told"),
    [
        (lists([9999]), "assign returned 9999, which is no TAC"),
        (lists(None), "assign returned None, but must return"),
        (lists("12"), "assign returned '12', but must return"),
        (lists([1.0]), "assign returned 1.0, but a TAC is a whole number"),
        (pages(lambda area: [[-1], area]), "rounds returned -1, which is no cell"),
        (pages(lambda area: [[61], area]), "rounds returned 61, which is no cell"),
        (pages(lambda area: list(area)), "a round is a sequence of cells"),
        (pages(lambda area: [area[1:]]), "leaves out the cells"),
        (pages(lambda area: iter([])), "leaves out the cells"),
        (pages(lambda area: None), "rounds returned None"),
        (rule(enter=lambda *_: None), "enter returned None, but must return True or False"),
        (rule(report=lambda _: [-1]), "report returned -1"),
        (rule(report=lambda _: range(65)), "a message holds 64 numbers"),
        ((type("Mine", (idlemode.UpdatePolicy,), {}), "blanket"), "lacks the method assign"),
        (("static", type("Mine", (), {})), "must be a subclass of PagingPolicy"),
    ],
)
def test_a_bad_value_is_named_with_its_policy(scheme, told):
    with pytest.raises(idlemode.InputError, match=f"Mine.*{re.escape(told)}"):
        idlemode.run(scheme=scheme, **SMALL)


def test_an_exception_shows_the_users_own_frames(tmp_path):
    with pytest.raises(ZeroDivisionError) as caught:
        idlemode.run(scheme=pages(lambda area: 1 / 0), **SMALL)
    files = [frame.filename for frame in traceback.extract_tb(caught.tb)]
    assert files[-1] == __file__
    assert set(files) == {__file__, idlemode.__file__}

    (tmp_path / "bad.py").write_text(SCHEME.replace("return report", "return report[99]"))
    shown = shell("! idlemode run --scheme bad.py --ues 2 --transport memory 2>&1", tmp_path)
    assert re.findall(r'File ".*/(.*)", line', shown) == ["bad.py"]
    assert "IndexError" in shown


def test_the_releases_example_policy_counts_as_todays():
    old, new = (
        idlemode.run(scheme=f"static+{ROOT / path}:cells=2", **SMALL)
        for path in ("tests/stored/policy-1.py", "examples/own_policy.py")
    )
    assert counts(old) == counts(new)


def test_the_imports_that_the_release_showed_work():
    from network_node.node import Node
    from network_node.policies import PagingPolicy, Parameters, Setup, UpdatePolicy
    from network_node.registry import Subscriber
    from network_node.service import Service
    from protocol.link import connect
    from protocol.nas import codec
    from protocol.observations import Observation
    from protocol.topology import Topology
    from tools.runner.broker import embedded_broker, quiet_loop

    for shown in (PagingPolicy, Parameters, Setup, UpdatePolicy, Subscriber, Observation):
        assert getattr(idlemode, shown.__name__) is shown
    assert Node(Topology(["a"], [1])).topology.areas == {1: (0,)}
    assert all(map(callable, (Service, connect, codec, embedded_broker, quiet_loop)))
