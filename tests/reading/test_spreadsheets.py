"""xlsx, xls and ods: the same cells give the same data."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from dsfnet.errors import InputError
from dsfnet.reading import read
from tests.reading.systems import assert_holds, series

VALUES = series(2, 12, 2)


def xlsx(path, rows, merged=()):
    book = openpyxl.Workbook()
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            is_duration = isinstance(value, datetime.timedelta)
            cell = book.active.cell(number, column, value / datetime.timedelta(1) if is_duration else value)
            cell.number_format = "h:mm:ss" if is_duration else cell.number_format
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: change(archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def strict(path, rows, merged=()):
    def change(xml):
        xml = xml.replace(
            b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
        )
        return xml.replace(
            b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"
        )

    return rewritten(xlsx(path, rows, merged), change)


def xls(path, rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for area in merged:
        sheet.merge(*area)
    styles = {datetime.timedelta: "h:mm:ss", datetime.datetime: "yyyy-mm-dd hh:mm"}
    styles = {kind: xlwt.easyxf(num_format_str=form) for kind, form in styles.items()}
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            plain = value / datetime.timedelta(1) if isinstance(value, datetime.timedelta) else value
            sheet.write(number, column, plain, styles.get(type(value), xlwt.Style.default_style))
    book.save(path)
    return path


def ods_of(path, body):
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        table = f'<table:table table:name="data">{body}</table:table>'
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{table}</office:document-content>"
        )
    return path


def ods(path, rows, merged=()):
    spans = {
        (
            top,
            left,
        ): f' table:number-rows-spanned="{bottom - top + 1}"'
        f' table:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in merged
    }

    def cell(value, span):
        if isinstance(value, datetime.timedelta):
            kind = f'"time" office:time-value="PT{value // datetime.timedelta(hours=1)}H00M00S"'
        elif isinstance(value, datetime.datetime):
            kind = f'"date" office:date-value="{value.isoformat()}"'
        else:
            kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        filled = (
            f"<table:table-cell office:value-type={kind}{span}><text:p>{value}</text:p></table:table-cell>"
        )
        return "<table:table-cell/>" if value is None else filled

    padding = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    lines = ("".join(cell(v, spans.get((r, c), "")) for c, v in enumerate(row)) for r, row in enumerate(rows))
    body = "".join(f"<table:table-row>{line}{padding}" for line in lines)
    return ods_of(path, f'{body}<table:table-row table:number-rows-repeated="1048000">{padding}')


WRITERS = pytest.mark.parametrize("save", [xlsx, strict, xls, ods])


def rows_of(times, values):
    return [[time, *row] for time, row in zip(times, values.tolist(), strict=True)]


@WRITERS
@pytest.mark.parametrize(
    "start", [datetime.timedelta(0), datetime.timedelta(hours=30), datetime.datetime(2024, 2, 28, 6)]
)
def test_dates_and_durations_past_a_day(tmp_path, save, start):
    times = [start + datetime.timedelta(hours=6 * k) for k in range(12)]
    data = read(save(tmp_path / "a", [["Time", "A", "B"], *rows_of(times, VALUES[0])]))
    assert_holds(data, VALUES[:1], "AB", period=6)
    assert (data.time_unit, data.notices) == ("h", ())


@WRITERS
def test_merged_cells(tmp_path, save):
    rows = [
        ["A long title"],
        [],
        ["time", "dose", "control", None, "treated"],
        [None, None, "A", "B", "A", "B"],
    ]
    rows += [[t, {0: 0, 6: 2.5}.get(t), *row] for t, row in enumerate(np.hstack(VALUES).tolist())]
    merged = [
        (0, 0, 0, 5),
        (2, 3, 0, 0),
        (2, 3, 1, 1),
        (2, 2, 2, 3),
        (2, 2, 4, 5),
        (4, 9, 1, 1),
        (10, 15, 1, 1),
    ]
    data = read(save(tmp_path / "a", rows, merged), inputs="dose")
    assert_holds(data, np.dstack([VALUES, np.tile(np.repeat([0, 2.5], 6), (2, 1))]), ["A", "B", "dose"])
    assert [experiment.name for experiment in data.experiments] == ["control", "treated"]


def test_formulas_with_no_saved_value_are_named(tmp_path):
    rows = [["t", "A", "B", "sum"], *([*row, "=B2+C2"] for row in rows_of(range(12), VALUES[0]))]
    path = xlsx(tmp_path / "a", [*rows, ["Mean", "=AVERAGE(B2:B13)"]])
    with pytest.raises(InputError, match="row 2, column 'sum' holds formulas.*--ignore 'sum'"):
        read(path)
    assert_holds(read(path, ignore="sum"), VALUES[:1])

    def saved(value):
        return lambda xml: xml.replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>").replace(b"<v/>", value)

    assert read(rewritten(path, saved(b"<v>7</v>"))).experiments[0].values[0, 2] == 7
    with pytest.raises(InputError, match="holds formulas"):  # as programs write that cannot calculate
        read(rewritten(xlsx(path, rows), saved(b"<v>0</v>")))


def test_repeats_and_merges_cannot_fill_the_memory(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-{}="{}"/>'
    for rows, cells in (
        (10**6, cell.format("repeated", 1000)),
        (1, cell.format("repeated", 10**12)),
        (1, cell.format("spanned", 10**12)),
    ):
        path = ods_of(
            tmp_path / "a", f'<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>'
        )
        with pytest.raises(InputError, match="spans more than"):
            read(path)


@pytest.mark.parametrize("text", ["off", "900 mV", "14%", "1.2K"])
def test_a_lone_switch_or_unit_among_numbers_is_refused_as_in_csv(tmp_path, text):
    path = xlsx(tmp_path / "a.xlsx", [["time", "a"], *enumerate([1.5, 1.25, text, 1.75])])
    with pytest.raises(InputError, match=f"row 4, column 'a': '{text}' is not a number"):
        read(path)


def test_a_bare_zero_goes_with_any_unit_or_switch(tmp_path):
    rows = [["time (h)", "a", "b"], [0, 0, True], ["30 min", "5 mM", "off"], ["60 min", "2 mM", "on"]]
    rows = [[*row, cell] for row, cell in zip(rows, ["c", 1.5, 2.5, 0.5], strict=True)]
    (experiment,) = read(xlsx(tmp_path / "a.xlsx", rows)).experiments
    assert (experiment.period, experiment.values[:, :2].tolist()) == (0.5, [[0, 1], [5, 0], [2, 1]])


def test_a_fault_in_times_that_start_at_zero_is_quoted(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", [["time", "a"], [0, 1.5], ["soon", 2.5], [2, 0.5], [3, 1.5], [4, 0.5]])
    with pytest.raises(InputError, match="row 3, column 'time': 'soon' is not a time"):
        read(path)
    assert read(path, blank="soon").experiments[0].period == 1
