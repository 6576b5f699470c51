"""One operator and radio of a cell list, and the part of it near a trace."""

import pytest

import idlemode
from idlemode import InputError
from tests.support.reading import check, inputs, inspected

RADIOS = (("GSM", 1), ("LTE", 2), ("UMTS", 3))


@pytest.fixture
def country(save):
    rows = (
        f"{radio},262,{net},7,{cell},0,8,50,1,1,1,1,1,0\n"
        for net in (1, 2)
        for radio, size in RADIOS
        for cell in range(size)
    )
    return save("".join(rows))


@pytest.mark.parametrize(
    ("options", "cells"),
    [({}, 2), ({"core": "2g"}, 1), ({"radio": "umts"}, 3), ({"radio": "2G", "core": "5g"}, 1)],
)
def test_the_radio_is_the_cores_unless_given(country, options, cells):
    check(country, dict(cells=cells), operator="26201", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"operator": "262-9"}, r"no network 262-9, only 262-1 \(6 cells\)"),
        ({"operator": "262-1", "core": "5g"}, r"no NR cells, only UMTS \(3 cells\).*--radio"),
    ],
)
def test_a_choice_that_the_list_lacks(country, options, cause):
    with pytest.raises(InputError, match=cause):
        inspected(country, **options)


@pytest.mark.parametrize("key", [{"operator": "1-1"}, {"radio": "LTE"}, {"near_trace": True}])
def test_a_choice_is_never_ignored(save, key):
    trace, cells = save("ue,time,cell\na,0,x\n"), save("cell\nx\n", "cells.csv")
    for files in ({}, {"trace": trace}, {"trace": trace, "cells": cells}):
        with pytest.raises(InputError, match=next(iter(key))):
            idlemode.run(**files, **key)


def test_a_trace_may_roam_unless_its_cells_clash(save):
    rows = "time,mcc,mnc,cid\n0,262,1,501\n1,232,3,{}\n"
    check(save(rows.format(502)), dict(moves=1, says="several networks"))
    with pytest.raises(InputError, match="2 networks"):
        inspected(save(rows.format(501)))
    check(save(rows.format(501)), dict(cells=1, span_s=0), operator="232-3")


def test_only_whole_areas_near_the_trace_are_kept(save):
    line = "".join(f"c{n},{n * 500},0,{n // 3 + 1},s{n // 2}\n" for n in range(24))
    files = {
        "cells": save("cell,x,y,ta,site\n" + line, "cells.csv"),
        "trace": save("ue,time,cell\na,0,c10\na,80000,c12\na,160000,c10\n"),
    }
    kept = inputs(None, **files, near_trace=True).cells
    assert kept.names == [f"c{n}" for n in range(6, 18)]
    options = {"scheme": "neighbours+blanket", "transport": "memory", "gap_off": "20h"}
    whole, near = (idlemode.run(**files, **options, near_trace=on) for on in (False, True))
    assert near["cost"] == whole["cost"] > 0
    assert "cell_list" not in whole
    assert near["cell_list"]["near_trace"] == dict(
        areas=4, areas_touched=2, areas_listed=8, cells=12, cells_listed=24
    )
