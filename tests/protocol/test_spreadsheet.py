"""Text that stays text in a spreadsheet."""

import pytest

from protocol.spreadsheet import as_text, from_text


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "'=1"])
def test_a_formula_is_guarded_and_comes_back(text):
    assert as_text(text) == f"'{text}"
    assert from_text(as_text(text)) == text


@pytest.mark.parametrize("text", ["", "a=b", "-1", "+4917012", "-0.5", "'s-Gravenhage"])
def test_other_text_is_untouched(text):
    assert as_text(text) == from_text(text) == text
