import json
from dataclasses import asdict

import numpy as np
import pytest

from tools.reproduce import pbs
from tools.runner.run import emulate


def test_the_quick_form_agrees_with_the_emulators_own_counts(monkeypatch):
    results = []

    def recorded(*arguments):
        results.append(emulate(*arguments))
        return results[-1]

    monkeypatch.setattr(pbs, "emulate", recorded)
    data = pbs.measure(pbs.QUICK, 1)
    totals = sum(data.counts.values()).sum(axis=(0, 1, 2, 3))
    assert totals[pbs.UPDATES] == sum(
        r["updates"][k] for r in results for k in ("mobility", "periodic")
    )
    assert totals[pbs.CELLS] == sum(r["paging"]["cells_paged"] for r in results)
    assert totals[pbs.BYTES] == sum(r["bytes"] for r in results)
    assert totals[pbs.UMB_BYTES] > 0
    assert data.calls > 0 == data.unanswered

    monkeypatch.setattr(pbs, "measure", lambda design, seed: data)
    findings = pbs.reproduce(quick=True)
    json.dumps(asdict(findings), allow_nan=False)
    assert len(findings.tables[0].rows) == len(pbs.SCHEMES)


@pytest.mark.parametrize(("ours", "said"), [(1, "holds"), (3, "does not hold")])
def test_the_verdicts_follow_the_numbers(monkeypatch, ours, said):
    counts = {scheme: np.full((2, 1, 4, 5, 6), 2.0) for scheme in pbs.SCHEMES}
    counts[pbs.KEPT][:] = ours
    monkeypatch.setattr(pbs, "measure", lambda design, seed: pbs.Measurements(design, counts))
    assert [claim.verdict for claim in pbs.reproduce(quick=True).claims[:2]] == [said] * 2


def test_intervals_are_students_and_ignore_differences_between_strata():
    assert pbs.interval(np.array([1.0, 2, 3])) == pytest.approx((2, 4.3027 / 3**0.5), rel=1e-4)
    two = np.array([[1.0, 101], [2, 102], [3, 103]])
    assert pbs.interval(two) == pytest.approx((52, 2.7764 / 6**0.5), rel=1e-4)
    assert pbs.verdict(np.array([1.0, 3]), np.array([2.0, 1])) == 0
