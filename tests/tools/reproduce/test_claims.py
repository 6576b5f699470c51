"""Each reproduction's check passes on the scheme as it is, and fails once the scheme is broken."""

import json
import re
from dataclasses import asdict

import numpy as np
import pytest

from network_node.paging import _matrix, _zones, markov, pbs
from network_node.update import etam as etam_policy
from network_node.update import learned, mmlp
from optimizer.etam import programmes
from optimizer.learned import cutting
from tests.support.guides import blocks, shell
from tests.support.paths import ROOT
from tools.report.page import findings_html
from tools.reproduce import amf_ml_paging, etam, lam, learned_tal
from tools.reproduce import pbs as pbs_paper
from tools.reproduce.findings import reaches, verdict_of
from tools.reproduce.rush_hour import RushHour
from ue_agent.profile import ProfileTracker

PAGE = (ROOT / "docs/schemes/papers.md").read_text(encoding="utf-8")


def pbs_learns_a_commute():
    design = pbs_paper.Design(repetitions=1, speeds=(5,), days=11, settled=2)
    rival = pbs_paper.COMMUTER_RIVALS[0]
    data = pbs_paper.measure(design, 1, "commuter", (pbs_paper.KEPT, rival))
    ours, theirs = (data.cost(scheme).mean() for scheme in data.counts)
    cells, rounds = (
        data.settled(pbs_paper.KEPT, x).sum() for x in (pbs_paper.CELLS, pbs_paper.ROUNDS)
    )
    assert ours < theirs / 3 and cells < 1.2 * rounds


def lam_pages_what_its_formula_gives():
    paging = lam.emulate_example(lam.methods()[2], 50, 1)["paging"]
    assert paging["cells_paged"] / paging["calls"] == pytest.approx(25.256, abs=4.5)


def markov_saves_on_ues_that_move():
    signals = amf_ml_paging.signals(0, side=5, ues=10, calls=40, seed=1)
    assert signals["markov"] < 0.5 * signals["typical"]


def etams_solvers_trade_updates_for_paging():
    case = etam.Case(70, 50)
    claim = etam.orderings({case: etam.Experiment(case, 6, 0.25, 1)})[0]
    assert claim.verdict == "holds"


def etams_loop_pays_when_calls_are_rare():
    assert etam.loop(4, 2, 1)[1].verdict == "holds only when calls are rare"


def the_ga_gains_on_long_routes():
    outcome = learned_tal.fixed_routes(RushHour(1), learned_tal.QUICK, 1, 0.2, 16)
    assert min(outcome.gains("ga", "one-list", "one-ta")) > 15
    assert outcome.emulated["ga"] == pytest.approx(outcome.modelled["ga"], rel=0.4)


def shared_lists_gain_as_much_in_the_emulator_as_in_the_model():
    outcome = learned_tal.random_routes(RushHour(1), learned_tal.QUICK, 0, 0.2)
    assert min(outcome.gains("NSGA-II", "one-ta") + outcome.gains("MMLP", "one-ta")) > 30
    assert outcome.emulated == pytest.approx(outcome.modelled, rel=0.1)


def nothing(*_):
    return ()


def every_area_alone(batch, *_):
    return np.ones(batch.sizes[:, 0].shape, dtype=int)


def least_likely(counts, levels, *_):
    return ([min(counts, key=counts.get)] for _ in levels)


BREAKS = {
    pbs_learns_a_commute: [
        (ProfileTracker, "_has_profile", lambda _: False),
        (pbs, "minute_of_day", lambda *_: 180),
    ],
    lam_pages_what_its_formula_gives: [
        (_matrix.MatrixPolicy, "learn", nothing),
        (_zones, "two_step", lambda p, *_: [1, len(p) - 1]),
    ],
    markov_saves_on_ues_that_move: [
        (markov.Markov, "learn", nothing),
        (markov, "select", least_likely),
    ],
    etams_solvers_trade_updates_for_paging: [
        (etam_policy.Etam, "assign", nothing),
        (programmes.Programmes, "fota", lambda self, *_: self.least_paging),
    ],
    etams_loop_pays_when_calls_are_rare: [(etam_policy, "bisect_left", lambda *_: 0)],
    the_ga_gains_on_long_routes: [
        (cutting, "_evolve", every_area_alone),
        (learned.Learned, "assign", nothing),
    ],
    shared_lists_gain_as_much_in_the_emulator_as_in_the_model: [
        (learned.Learned, "assign", nothing),
        (mmlp.Mmlp, "assign", nothing),
    ],
}


@pytest.mark.parametrize("check", BREAKS)
def test_the_scheme_does_what_its_paper_says(check):
    check()


@pytest.mark.parametrize(
    ("check", "owner", "name", "broken"),
    [
        pytest.param(check, *fault, id=f"{check.__name__}-{fault[1]}")
        for check, faults in BREAKS.items()
        for fault in faults
    ],
)
def test_a_broken_scheme_fails_that_check(monkeypatch, check, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError) as failure:
        check()
    assert failure.traceback[-1].name == check.__name__


@pytest.mark.parametrize("paper", [amf_ml_paging, etam, learned_tal])
def test_the_quick_form_marks_each_claim_and_draws_its_charts(paper):
    findings = paper.reproduce(quick=True)
    json.dumps(asdict(findings), allow_nan=False)
    assert all(len(row) == len(table.columns) for table in findings.tables for row in table.rows)
    page = findings_html(findings, {})
    assert page.count("<figure>") == len(findings.charts) >= 2 and len(findings.claims) >= 3
    for claim in findings.claims:
        assert re.fullmatch("holds|holds only when .+|does not hold", claim.verdict)
        assert f"| {claim.claim} |" in PAGE and claim.claim in findings.as_text()


def test_the_pages_command_draws_charts_and_judges_claims_that_the_page_lists(tmp_path):
    shell(*blocks("schemes/papers.md", "sh"), tmp_path)
    claims = json.loads((tmp_path / "lam" / "summary.json").read_text())["claims"]
    assert len(claims) == 4 and all(f"| {claim['claim']} |" in PAGE for claim in claims)
    assert (tmp_path / "lam" / "report.html").read_text(encoding="utf-8").count("<figure>") == 2


@pytest.mark.parametrize(
    ("held", "verdict"),
    [
        ("abcdef", "holds"),
        ("", "does not hold"),
        ("ab", "holds only when x is a or b"),
        ("abcde", "holds only when x is not f"),
    ],
)
def test_a_verdict_names_the_cases_in_which_the_claim_holds(held, verdict):
    assert verdict_of({case: case in held for case in "abcdef"}, "x is") == verdict
    assert reaches(57, 60) and not reaches(56, 60)
