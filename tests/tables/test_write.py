import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttopt.tables import clean_text, read_table, write_table


def plain_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_formulas_stay_text_and_read_back(tmp_path):
    names = ["=A1", "+x", "@x", "-x", "'=A1", '="007"', "'t Hof", "007", "a;=B2", 'say "x", y']
    write_table(tmp_path / "t.csv", {"name": names, "=n": np.arange(-1, 9)})
    rows = plain_rows(tmp_path / "t.csv")
    assert not any(row["name"].startswith(tuple("=+-@")) for row in rows)
    assert rows[0] == {"name": "'=A1", "'=n": "-1"}
    assert '"a;=B2"' in (tmp_path / "t.csv").read_text()
    table = read_table(tmp_path / "t.csv")
    assert (table.columns, table.text("name")) == (("name", "=n"), names)


def test_only_files_beyond_ascii_have_a_byte_order_mark(tmp_path):
    write_table(tmp_path / "t.csv", {"a": ["x"], "b": [None], "c": [np.nan], "d": [2.0]})
    assert (tmp_path / "t.csv").read_bytes() == b"a,b,c,d\nx,,,2\n"
    write_table(tmp_path / "t.csv", {"a": ["肖村"]})
    assert (tmp_path / "t.csv").read_bytes() == "a\n肖村\n".encode("utf-8-sig")


@given(
    st.lists(
        st.tuples(
            st.text("'=+-@\",;|\t\n a7站", max_size=6).map(clean_text),
            st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234),
        ),
        max_size=6,
    )
)
def test_any_text_and_float_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    names, numbers = [name for name, _ in rows], [number for _, number in rows]
    write_table(path, {"name": names, "x": numbers})
    table = read_table(path, expect=["name", "x"])
    assert (table.text("name"), table.numbers("x").tolist()) == (names, numbers)


def test_a_failed_write_leaves_no_file(tmp_path):
    with pytest.raises(ValueError, match="shorter"):
        write_table(tmp_path / "t.csv", {"a": [1, 2], "b": [1]})
    assert not list(tmp_path.iterdir())
