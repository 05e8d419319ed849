import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from ttopt.errors import InputError
from ttopt.tables import ReadOptions, limits, read_table


def book(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


def saved(workbook):
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def test_xlsx_cells_become_the_text_that_a_csv_would_hold():
    rows = [
        ["Title"],
        [],
        [None, "id", "at", "day", "n"],
        [None, "007", dt.time(8, 30), dt.date(2025, 8, 6), 1.234],
        [None, 7, dt.timedelta(hours=24.5), dt.datetime(2025, 8, 7, 9, 15), "1,5"],
    ]
    table = read_table(saved(book(one=rows)), ReadOptions(decimal=","))
    assert table.rows.tolist() == [4, 5]
    assert table.text("id") == ["007", "7"]
    assert table.clocks("at").tolist() == [30_600, 88_200]
    assert table.datetimes("day").tolist() == [
        dt.datetime(2025, 8, 6),
        dt.datetime(2025, 8, 7, 9, 15),
    ]
    assert table.numbers("n").tolist() == [1.234, 1.5]


@pytest.mark.parametrize("mac", [False, True])
@pytest.mark.parametrize("style", ["h:mm", "[h]:mm:ss", "h:mm AM/PM", "General"])
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_times_past_midnight_survive_any_cell_format(kind, style, mac):
    times_s = [0, 30_600, 86_399, 86_400, 88_200, 176_400]
    if kind == "xlsx":
        workbook = book(one=[["at"], *([time_s / 86_400] for time_s in times_s)])
        workbook.epoch = CALENDAR_MAC_1904 if mac else workbook.epoch
        for (cell,) in workbook["one"]["A2:A7"]:
            cell.number_format = style
    else:
        workbook = xlwt.Workbook()
        workbook.dates_1904 = mac
        sheet = workbook.add_sheet("one")
        sheet.write(0, 0, "at")
        for row, time_s in enumerate(times_s, 1):
            sheet.write(row, 0, time_s / 86_400, xlwt.easyxf(num_format_str=style))
    assert read_table(saved(workbook)).clocks("at").tolist() == times_s


def test_reads_an_open_document_sheet():
    cells = (
        'office:value-type="string" office:string-value="at"',
        'office:value-type="time" office:time-value="PT08H30M00S"',
        'office:value-type="time" office:time-value="PT24H30M00S"',
    )
    rows = "".join(f"<table:table-row><table:table-cell {x}/></table:table-row>" for x in cells)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="one">{rows}</table:table>')
    assert read_table(content.getvalue()).clocks("at").tolist() == [30_600, 88_200]


def test_finds_the_sheet_or_asks_for_it():
    content = saved(book(notes=[["Read me"]], blank=[], monday=[["n"], [1]], friday=[["m"], [5]]))
    assert read_table(content, expect=["n"]).text("n") == ["1"]
    assert read_table(content, ReadOptions(sheet="Friday")).text("m") == ["5"]
    assert read_table(content, ReadOptions(sheet="4"), name="b").name == 'b, sheet "friday"'
    with pytest.raises(InputError, match=r"monday, friday\. .*--sheet monday.*\[tables\]"):
        read_table(content, expect=["n", "m"])
    with pytest.raises(InputError, match='Did you mean "monday"'):
        read_table(content, ReadOptions(sheet="mondy"))


def test_a_merged_label_fills_its_rows_and_a_merged_number_does_not():
    workbook = book(one=[["from", "n", "m"], ["B", 5, 1], [None, None, 2]])
    workbook["one"].merge_cells("A2:A3")
    workbook["one"].merge_cells("B2:B3")
    table = read_table(saved(workbook))
    assert (table.text("from"), table.text("n")) == (["B", "B"], ["5", ""])


def test_warns_of_a_failed_formula():
    with pytest.warns(UserWarning, match="cell B2 of a sheet shows #N/A"):
        read_table(saved(book(one=[["a", "b"], [1, "#N/A"]])))


def test_refuses_a_huge_workbook_before_loading_it(monkeypatch):
    workbook = book(one=[["a"], [1]])
    workbook["one"]["XFD1048576"].number_format = "0.0"
    assert read_table(saved(workbook)).text("a") == ["1"]
    workbook["one"]["XFD1048576"] = "stray"
    with pytest.raises(InputError, match="cells in a sheet"):
        read_table(saved(workbook))
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_table(saved(book(one=[["a"]])))


def test_explains_a_damaged_workbook():
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_table(b"\xd0\xcf\x11\xe0" + bytes(600))


def parquet(**columns):
    content = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), content)
    return content.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_types_read_as_their_values(pack):
    noon = dt.datetime(2025, 8, 6, 12, tzinfo=dt.UTC)
    content = parquet(
        name=pa.array([" A", None]).dictionary_encode(),
        n=[1.234, 0.1 + 0.2],
        at=[dt.time(8, 30), dt.time(9)],
        late=[dt.timedelta(hours=24.5), None],
        day=[dt.date(2025, 8, 6)] * 2,
        local=pa.array([noon] * 2, pa.timestamp("ns", "Asia/Kolkata")),
        utc=[noon] * 2,
        other=[[1], [2]],
    )
    table = read_table(pack(content), ReadOptions(decimal=","))
    assert table.text("name") == ["A", ""]
    assert table.numbers("n").tolist() == [1.234, 0.1 + 0.2]
    assert table.clocks("at").tolist() == [30_600, 32_400]
    assert table.clocks("late", empty=0).tolist() == [88_200, 0]
    assert table.dates("day")[0] == dt.date(2025, 8, 6)
    assert table.datetimes("local")[0] == dt.datetime(2025, 8, 6, 17, 30)
    with pytest.warns(UserWarning, match="UTC"):
        assert table.datetimes("utc")[0] == dt.datetime(2025, 8, 6, 12)


def test_parquet_with_no_rows_keeps_its_columns():
    table = read_table(parquet(a=pa.array([], pa.string())))
    assert (table.columns, len(table)) == (("a",), 0)
