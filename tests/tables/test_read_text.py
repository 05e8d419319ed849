import gzip
import io
import subprocess
import sys
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttopt.errors import InputError
from ttopt.tables import ReadOptions, limits, read_chunks, read_table, unpack

CLEAN = "station,time,count\nSé,8:00,1.5\nNA,24:30,20\n007,9:15,0\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def without_bytes(value):
    """A test's id. Archives hold the time, and workers must all collect the same ids."""
    return "content" if isinstance(value, bytes) else None


SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed": CLEAN.replace("é", "e\u0301").encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.strip().encode(),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "bars": CLEAN.replace(",", "|").encode(),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "titles": ("Counts, June\nExported:,2024-06-01\n\n" + CLEAN).encode(),
    "titles with commas": ("A, b\nC, d\n" + CLEAN.replace(",", ";").replace(".", ",")).encode(),
    "empty rows": CLEAN.replace("\n", "\n \n,,\n").encode(),
    "spaces": CLEAN.replace(",", " ,\xa0").encode(),
    "quotes after spaces": CLEAN.replace(",8:00", ', "8:00"').encode(),
    "trailing separators": CLEAN.replace("0\n", "0,\n").encode(),
    "capitals": CLEAN.replace("station,time", "Station,TIME").encode(),
    "fence": f"```csv\n{CLEAN}```\n".encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("expect", [(), ("station", "count")])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_result(form, expect):
    table = read_table(SAVED[form], expect=expect)
    assert table.text("station") == ["Sé", "NA", "007"]
    assert table.clocks("time").tolist() == [28_800, 88_200, 33_300]
    assert table.numbers("count").tolist() == [1.5, 20, 0]


@pytest.mark.parametrize("block_bytes", [1, 7, 2**20])
def test_rows_keep_their_numbers_wherever_blocks_end(monkeypatch, block_bytes):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", block_bytes + 4)
    table = read_table('a,b\r\n\r\n"x\r\ny ""z""",1\r\n,\r\n站,2\r\nq\r\n'.encode())
    assert table.rows.tolist() == [3, 6, 7]
    assert table.text("a") == ['x\ny "z"', "站", "q"]
    assert table.text("b") == ["1", "2", ""]


def test_chunks_cover_every_row_once(monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 100)
    content = gzip.compress(("n,m\n" + "".join(f"{n},x\n" for n in range(500))).encode())
    chunks = list(read_chunks(content))
    assert len(chunks) > 10
    assert [n for chunk in chunks for n in chunk.integers("n")] == list(range(500))
    assert [row for chunk in chunks for row in chunk.rows] == list(range(2, 502))


def test_a_header_alone_gives_one_empty_chunk():
    (chunk,) = read_chunks(b"a,b\n")
    assert (chunk.columns, len(chunk), chunk.text("a")) == (("a", "b"), 0, [])
    assert len(chunk.numbers("a")) == len(chunk.clocks("a")) == len(chunk.datetimes("a")) == 0


def test_tells_ragged_rows_with_no_header():
    table = read_table(b"Wed,05:03,IN,81,Bank\nWed,05:09,OUT,81,Oval,160\n", header=None)
    assert not table.has_header
    assert table.text("5") == ["Bank", "Oval"]
    assert table.text(5) == ["", "160"]
    assert read_table(CLEAN.encode(), header=None).has_header


def test_a_matrix_keeps_its_header_and_its_unnamed_corner():
    table = read_table(b"Entries\n,1,2\nA,5,6\nB,7,8\n")
    assert table.columns == ("column 1", "1", "2")
    assert table.integers("1").tolist() == [5, 7]


def test_one_column_under_a_title_with_a_comma():
    table = read_table(b"Line 1, weekdays\ndeparture\n8:00\n", expect=["departure"])
    assert table.text("departure") == ["8:00"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "t.csv is empty"),
        (b"a,b\n1,2\n1,2,5\n", 'row 3: "5" lies beyond'),
        (b'a,b\n"x,1\ny,2\n', "row 2: a quotation mark is not closed"),
        (b'a,b\n1,2\n"x,1\n"y,2\nz,3\n', "row 3: a quotation mark is not closed"),
        (b'a,b\n1,2\nx,"1\n', "row 3: a quotation mark is not closed"),
        ("a\né\nè\n".encode() + b"caf\xe9\n", "row 4: the byte 0xE9"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (zipped(a=CLEAN)[:-12], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
        (zipped(a="", b=""), "zip archive of 2 files"),
        (b"<!DOCTYPE html>\n<html>", "HTML"),
        (b'[{"a": 1}]', "JSON"),
        (b"%PDF-1.7", "not a table"),
    ],
    ids=without_bytes,
)
def test_explains_a_broken_file(content, message):
    with pytest.raises(InputError, match=message):
        read_table(content, name="t.csv")


def test_explains_a_wrong_path(tmp_path):
    (tmp_path / "demand.csv").write_text("a\n")
    with pytest.raises(InputError, match=r'does not exist.*"demand.csv"'):
        read_table(tmp_path / "demnad.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_explains_missing_and_doubled_columns():
    table = read_table(b"orign,end,End\nA,1,2\n")
    with pytest.raises(InputError, match=r'no column "origin"\. Is it "orign"'):
        table.require("origin")
    with pytest.raises(InputError, match="twice, as columns 2 and 3"):
        table.text("end")


@pytest.mark.parametrize(
    ("limit", "content", "what"),
    [
        ("MAX_TABLE_ROWS", b"a\n" * 101, "rows"),
        ("MAX_COLUMNS", b"a," * 101 + b"\n", "columns"),
        ("MAX_ROW_CHARACTERS", b"a" * 101, "characters"),
        ("MAX_UNPACKED_BYTES", gzip.compress(b"a\n" * 51), "bytes"),
        ("MAX_UNPACKED_BYTES", gzip.compress(b"a\n" * 40) * 2, "bytes"),
        ("MAX_UNPACKED_BYTES", zipped(a="a\n" * 51), "bytes"),
    ],
    ids=without_bytes,
)
def test_refuses_past_a_limit(monkeypatch, limit, content, what):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match=f"limit of 100 {what}"):
        read_table(content)


NAMES = {
    "gb18030": ["宋家庄", "肖村", "小红门", "旧宫"],
    "cp1252": ["São Bento", "Sé", "Châtelet", "Gare d’Austerlitz"],
    "cp1251": ["Сокольники", "Лубянка", "Университет"],
    "cp1250": ["Młociny", "Słodowiec", "Świętokrzyska"],
    "cp932": ["渋谷", "表参道", "虎ノ門"],
    "cp949": ["시청", "을지로입구", "동대문"],
    "cp950": ["淡水", "紅樹林", "關渡"],
}


def saved_as(encoding):
    return "\n".join(["station", *NAMES[encoding]]).encode(encoding)


@pytest.mark.parametrize("encoding", NAMES)
def test_the_option_or_known_names_settle_a_code_page(encoding, recwarn):
    content, names = saved_as(encoding), NAMES[encoding]
    assert read_table(content, ReadOptions(encoding=encoding)).text("station") == names
    assert read_table(content, known=names).text("station") == names
    assert not recwarn


@pytest.mark.parametrize("encoding", ["gb18030", "cp1252"])
def test_a_likely_code_page_is_used_with_a_warning(encoding):
    with pytest.warns(UserWarning, match=f"read as {encoding}.*{NAMES[encoding][0]}"):
        assert read_table(saved_as(encoding)).text("station") == NAMES[encoding]


@pytest.mark.parametrize("encoding", ["cp1251", "cp1250", "cp932", "cp949", "cp950"])
def test_other_code_pages_are_offered(encoding):
    message = f'row 2.*"{NAMES[encoding][0]}" in {encoding}.*--encoding.*\\[tables\\]'
    with pytest.raises(InputError, match=message):
        read_table(saved_as(encoding))


def test_unicode_files_ignore_the_code_page_given_for_others():
    assert read_table(CLEAN.encode(), ReadOptions(encoding="gbk")).text("station")[0] == "Sé"


def test_a_code_page_is_found_late_in_a_file(monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 50)
    content = ("station\n" + "A\n" * 200 + "肖村\n").encode("gbk")
    assert read_table(content, known=["肖村"]).text("station")[-1] == "肖村"


@pytest.mark.parametrize("option", [{"encoding": "klingon"}, {"decimal": ";"}])
def test_options_check_themselves(option):
    with pytest.raises(InputError, match="is unknown"):
        ReadOptions(**option)


@pytest.mark.filterwarnings("ignore")
@given(st.binary(max_size=60) | st.text(',;\t"\r\n 1:.aé', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(content):
    with suppress(InputError):
        table = read_table(content, header=None)
        assert all(len(table.text(place)) == len(table) for place in range(len(table.columns)))


def test_reading_a_table_imports_neither_torch_nor_pandas():
    code = (
        "import sys; from ttopt.tables import read_table; read_table(b'a\\n1').numbers('a');"
        "print('torch' in sys.modules, 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


def test_ragged_rows_with_quotes():
    table = read_table(b'"a,b",1\n\n"c ""d""",2,x\n5" pipe,3\n', header=False)
    assert table.text(0) == ["a,b", 'c "d"', '5" pipe']
    assert (table.text(2), table.rows.tolist()) == (["", "x", ""], [1, 3, 4])
    assert read_table(b'"a,b",1\n"c",2,"x"\n', header=False).text(2) == ["", "x"]


@pytest.mark.parametrize("text", ['"a;b"\n"x, y;1"\n', '"a,b",,\n"""x, y"",1",,\n'])
def test_rows_that_are_each_wrapped_in_quotes_are_split(text):
    table = read_table(text.encode())
    assert (table.text("a"), table.text("b")) == (["x, y"], ["1"])


def test_one_quoted_column_stays_whole():
    assert read_table(b'"a"\n"x, y"\n"z, w"\n').text("a") == ["x, y", "z, w"]
