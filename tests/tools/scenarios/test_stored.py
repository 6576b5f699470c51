"""What users stored with a release still opens. The files in stored/ are never made again."""

import pytest

import idlemode
from tests.support.paths import STORED


@pytest.mark.parametrize(
    ("name", "scheme"), [("etam-1", "etam+blanket"), ("learned-knn-1", "learned+knn")]
)
def test_a_scenario_and_tables_of_format_1_still_run(name, scheme):
    tables = STORED / f"{name}.msgpack"
    found = idlemode.run(STORED / "scenario-1.toml", tables=tables, scheme=scheme)
    assert (found["core"], found["ues"], found["tas"], found["warmup_s"]) == ("5g", 4, 8, 86400)
    assert found["paging"]["answered"] == found["paging"]["calls"] > 0
    assert found["predicted_cost"] > 0
