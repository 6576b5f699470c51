"""The guide to a real core, with NextEPC in the place of Open5GS."""

import json

from protocol.security.subscribers import read_subscribers
from tests.cores.nextepc import nextepc
from tests.support.guides import blocks, shell

PAGE = "guides/drive-a-real-core.md"


def test_the_guide_leads_to_a_report(machine, mongo, tmp_path):
    [scenario], [make, replay] = blocks(PAGE, "toml"), blocks(PAGE, "sh")
    told, summary = blocks(PAGE, "text")
    (tmp_path / "lab.toml").write_text(scenario + "attach_rate = 1\n")
    assert shell(make, tmp_path) == told
    sims = read_subscribers(tmp_path / "sims.csv").values()
    with nextepc(machine, mongo, sims, [[1, 2], [3, 4]]) as core:
        printed = shell(replay.replace("sctp://127.0.0.2", core.udp_url), tmp_path)
    # The periodic timer is the core's, and so is what follows a missed call.
    same = summary[summary.index("Updates") : summary.index("  answered")]
    assert same.split() == printed[printed.index("Updates") : printed.index("  answered")].split()
    paging = json.loads((tmp_path / "results/summary.json").read_text())["paging"]
    assert 0 < paging["answered"] <= paging["calls"] - 2  # Two UEs have moved inside their lists.
    assert "Latency without the radio" in (tmp_path / "results/report.html").read_text()
