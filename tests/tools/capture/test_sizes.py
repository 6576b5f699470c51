"""`idlemode sizes`."""

import json
from typing import get_args

import pytest

from protocol import messages
from protocol.errors import InputError
from protocol.nas import codec
from tools.capture.sizes import measure, samples
from tools.cli.sizes import sizes


@pytest.mark.parametrize(
    ("core", "absent"),
    [
        ("2g", {messages.DetachAccept, messages.NetworkDetach, messages.NetworkDetachAccept}),
        ("4g", {messages.ServiceAccept}),
        ("5g", set()),
    ],
)
def test_every_kind_of_message_is_measured(core, absent):
    kinds = {
        type(codec(core).decode(data, direction == "up"))
        for _, _, direction, data in samples(core)
        if direction != "page"
    }
    assert kinds == set(get_args(messages.Message)) - absent


@pytest.mark.parametrize(("core", "per_tac", "per_paged"), [("4g", 2, 10), ("5g", 3, 7)])
def test_growth(core, per_tac, per_paged):
    one, two, *_, full = measure(core).growth
    assert full.accept_consecutive == one.accept_consecutive
    assert full.accept_scattered == one.accept_scattered + 15 * per_tac
    assert two.paging == one.paging + per_paged


@pytest.mark.parametrize(
    ("core", "case", "extra"),
    [
        ("2g", "update", 0),
        ("4g", "update", 6),
        ("5g", "update", 7),
        ("4g", "paged", 0),
        ("5g", "per site", 0),
    ],
)
def test_security_header(core, case, extra):
    plain, secured = (
        next(size.bytes for size in measure(core, security).messages if size.case == case)
        for security in (False, True)
    )
    assert secured - plain == extra


def test_json(capsys):
    sizes(as_json=True)
    cores = json.loads(capsys.readouterr().out)["cores"]
    assert list(cores) == ["2g", "4g", "5g"]
    assert cores["4g"]["messages"][-1]["bytes"] == 43
    assert cores["2g"]["growth"][0]["accept_scattered"] is None


def test_table_of_one_core(capsys):
    sizes(core="4G")
    out = capsys.readouterr().out
    assert "TrackingAreaUpdateRequest" in out
    assert "NgapPaging" not in out


def test_unknown_core():
    with pytest.raises(InputError, match="2g, 4g, 5g"):
        sizes(core="3g")
