import csv

import pytest

from evfw_jax.formats.sheets import format_sheet, read_cells


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-cmd", "@SUM(1)", "\tx", " =1", "'quoted"])
def test_what_a_spreadsheet_would_run_is_guarded_and_reads_back(text, tmp_path):
    (tmp_path / "a.csv").write_text(written := format_sheet([["a", "b"], [text, "-1.5"]]))
    assert list(csv.reader(written.splitlines()))[1] == ["'" + text, "-1.5"]
    assert read_cells(tmp_path / "a.csv", lambda names: "a" in names, "a").rows[0][1] == [text, "-1.5"]
