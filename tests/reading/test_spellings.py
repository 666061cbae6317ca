import gzip
import io

import numpy as np
import pandas as pd
import pytest

from dsfnet.errors import InputError
from tests.reading.samples import NAMES, TIME, VALUES, assert_clean, codes, joined, labelled, rows, table

CLEAN = joined(table())
HEADER = table()[0]


def quoted(cells):
    return [[f'"{cell}"' for cell in row] for row in cells]


def respelt(spell):
    return [HEADER] + [[row[0], *(spell(float(cell)) for cell in row[1:])] for row in rows()]


SILENT = {
    "clean": CLEAN,
    "tabs": joined(table(), "\t"),
    "bars": joined(table(), "|"),
    "semicolons": joined(table(), ";"),
    "decimal commas": joined(table(), ";").replace(".", ","),
    "decimal commas, tabs": joined(table(), "\t").replace(".", ","),
    "decimal commas, quoted": joined(quoted(table())).replace(".", ","),
    "decimal commas, spaces": joined(quoted([HEADER]) + rows(), " ").replace(".", ","),
    "aligned": joined([[cell.rjust(14) for cell in row] for row in quoted([HEADER]) + rows()], " "),
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": joined(table(), "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "old Mac": joined(table(), end="\r"),
    "stray spaces": joined(table(), " , ", " \n"),
    "all quoted": joined(quoted(table()), ", "),
    "trailing separators": joined(table(), end=",,\n"),
    "empty rows": joined([[""], HEADER, [""] * 4, *rows()[:3], [" "], *rows()[3:], [""] * 4]),
    "double spaced": joined(table(), end="\r\r\n"),
    "sep line": "sep=;\n" + joined(table(), ";"),
    "commented header": "# " + CLEAN,
    "thousands": joined(quoted(respelt("{:,}".format))),
    "thousands, points": joined(respelt("{:,}".format), ";").translate(str.maketrans(",.", ".,")),
    "thousands, spaces": joined(respelt("{:_}".format), ";").translate(str.maketrans("_.", "\u202f,")),
    "minus sign": CLEAN.replace("-", "−"),
    "brackets": joined(respelt(lambda x: f"({-x})" if x < 0 else str(x))),
    "Fortran": joined(respelt(lambda x: f"{x:.10e}".replace("e", "D"))),
    "units in cells": joined(respelt("{} mM".format)),
}
ANNOUNCED = {
    "cp1252": (CLEAN.encode("cp1252"), "encoding-guessed"),
    "title": ("Yeast, second try\n\n" + CLEAN, "rows-skipped"),
    "padded title": ("Yeast,,,\n,,,\n" + CLEAN, "rows-skipped"),
    "metadata": ("Operator,Ann\nGain,100\nDate,2024-01-31\n\n" + CLEAN, "rows-skipped"),
    "comments": (joined([["# a, b, c, d"], *table()[:4], ["# 25, 1, 2, 3"], *table()[4:]]), "rows-skipped"),
    "units": (joined([HEADER, ["min", "mM", "a.u.", "%"], *rows()]), "rows-skipped"),
    "dashes for units": (joined([HEADER, ["-"] * 4, *rows()]), "rows-skipped"),
    "a unit of 1": (joined([HEADER, ["s", "1", "1", "V"], *rows()]), "rows-skipped"),
    "long metadata": ("".join(f"key {k},{k}\n" for k in range(150)) + CLEAN, "rows-skipped"),
    "wide metadata": ("Plate,1,Gain,100\nWell,2,Gain,50\n" + CLEAN, "rows-skipped"),
    "title with numbers": ("Experiment,3,2024,1\n" + CLEAN, "rows-skipped"),
    "two header rows": (joined([["time", "Genes", "", ""], ["", *NAMES], *rows()]), "rows-skipped"),
    "repeated header": (joined([*table()[:4], HEADER, *table()[4:]]), "rows-skipped"),
    "totals": (CLEAN + "Mean,1,2,3\nSD,1,2,3\nSource: our lab\n", "rows-skipped"),
    "notes": (
        joined([[*row, note] for row, note in zip(table(), ["notes", "", "ok", *[""] * 6], strict=True)]),
        "text-column",
    ),
}


@pytest.mark.parametrize("form", SILENT)
def test_spelling_gives_the_clean_result_and_no_notice(load, form):
    data = load(SILENT[form])
    assert_clean(data)
    assert not data.notices


@pytest.mark.parametrize("form", ANNOUNCED)
def test_what_is_skipped_or_guessed_is_announced(load, form):
    content, code = ANNOUNCED[form]
    data = load(content)
    assert_clean(data)
    assert codes(data) == {code}


def test_savetxt_header(load):
    file = io.StringIO()
    np.savetxt(file, np.column_stack([TIME, VALUES[0]]), header="Time (min) a b c")
    data = load(file.getvalue())
    assert_clean(data, names=list("abc"))
    assert data.time_unit == "min"


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["Глюкоза", "Инсулин", "Давление"], "cp1251"), (["Größe", "µ", "Température"], "cp1252")]
    + [(["グルコース", "インスリン", "血圧"], "cp932")],
)
def test_code_pages(load, names, encoding):
    content = joined([["time", *names], *rows()]).encode(encoding)
    assert_clean(load(content), names=names)
    assert not load(content, encoding=encoding).notices


@pytest.mark.parametrize(
    ("name", "unit"),
    [("Time (min)", "min"), ("t", ""), ("T", ""), ("time_points", ""), (" TIME ", ""), ("time_h", "h")]
    + [("t [ms]", "ms"), ("Days", "d"), ("Timestamp", ""), ("Time in seconds", "s"), ("Time（min）", "min")],
)
def test_time_names(load, name, unit):
    data = load(table(time=name))
    assert_clean(data)
    assert (data.time_unit, data.notices) == (unit, ())


def test_unit_row_gives_the_time_unit(load):
    assert load([HEADER, ["[h]", "[V]", "[V]", "[A]"], *rows()]).time_unit == "h"


@pytest.mark.parametrize("name", ["Replicate", "Subject", "Run", "EXPERIMENT", "exp_id", "Condition"])
def test_experiment_names(load, name):
    data = load(labelled(name))
    assert_clean(data, 2)
    assert ([e.name for e in data.experiments], data.notices) == (["a", "b"], ())


@pytest.mark.parametrize(
    "names", [["T", "MAX", "run"], ["t", "Day", "id"], ["gene", "value", "Rep"], ["V", "A", "K"]]
)
def test_signals_with_the_name_of_a_role_stay_signals(load, names):
    assert_clean(load([["time", *names], *rows()]), names=names)
    assert_clean(load([names, *(row[1:] for row in rows())]), names=names, period=1.0)


def test_names_stay_as_typed(load):
    names = ["<script>", "=SUM(A1)", 'a "b",\tc/δ']
    assert_clean(load(quoted([["time", *(name.replace('"', '""') for name in names)]]) + rows()), names=names)


@pytest.mark.parametrize("blank", ["", "NA", "NaN", "nan", "#N/A", "n/a", "-", "#DIV/0!", "-999", "<LOD"])
@pytest.mark.parametrize("row", [0, 4, 7])
def test_a_blank_costs_one_cell(load, blank, row):
    cells, expected = table(), VALUES[0].copy()
    cells[row + 1][3], expected[row, 2] = blank, np.nan
    data = load(cells, blank=["-999", "<LOD"])
    np.testing.assert_array_equal(data.experiments[0].values, expected)


def stamped(stamps, name="time"):
    return [[name, *NAMES]] + [[stamp, *row[1:]] for stamp, row in zip(stamps, rows(), strict=True)]


@pytest.mark.parametrize(
    ("style", "step", "period", "unit"),
    [
        (style, "1D", 1, "d")
        for style in ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d"]
    ]
    + [(style, "2D", 2, "d") for style in ["%d %b %Y", '"%B %d, %Y"', "%d-%b-%y"]]
    + [
        (style, "30min", 30, "min")
        for style in ["%H:%M", "%I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M"]
    ]
    + [("%H:%M:%S.%f", "250ms", 0.25, "s"), ("%m/%d/%Y %I:%M %p", "6h", 6, "h")],
)
def test_dates_and_clock_times(load, style, step, period, unit):
    data = load(stamped(pd.date_range("2024-02-27 22:30", periods=8, freq=step).strftime(style), "Date"))
    assert_clean(data, period=period)
    assert (data.time_unit, data.notices) == (unit, ())


def test_offsets_span_a_change_of_daylight_saving(load):
    stamps = [f"2024-03-31T{h:02}:00+01:00" for h in (0, 1)] + [
        f"2024-03-31T{h:02}:00+02:00" for h in range(3, 9)
    ]
    assert_clean(load(stamped(stamps)), period=1)


def test_date_and_clock_in_two_columns(load):
    stamps = [f"2024-01-{1 + k // 2:02},{12 * (k % 2):02}:00" for k in range(8)]
    assert_clean(load(stamped(stamps, "Date,Time")), period=12)


@pytest.mark.parametrize("heading", ["time", "Date Time"])
def test_date_and_clock_between_spaces(load, heading):
    cells = [[heading, *"abc"], *stamped([f"2024-01-01 0{k}:00" for k in range(8)])[1:]]
    assert_clean(load(joined(cells, " ")), names=list("abc"), period=1)


def test_durations_in_mixed_units(load):
    stamps = ["0", "30 min", "1 h", "90min", "2h", "2.5 h", "3 hours", "210 min"]
    assert_clean(load(stamped(stamps)), period=30)


def test_ambiguous_dates_need_the_option(load):
    cells = stamped([f"0{day}/02/2024" for day in range(1, 9)])
    with pytest.raises(InputError, match="row 3.*02/02/2024.*--date-order"):
        load(cells)
    assert_clean(load(cells, date_order="dmy"), period=1)
    assert load(cells, date_order="mdy").experiments[0].period == pytest.approx(30.4, rel=0.02)


@pytest.mark.parametrize(("mark", "separator"), [(",", "\t"), (".", ";")])
def test_ambiguous_numbers_need_the_option(load, mark, separator):
    content = joined([["time", "a"], ["0", "950"], ["1", f"1{mark}020"], ["2", f"2{mark}500"]], separator)
    with pytest.raises(InputError, match="row 3, column 'a'.*--decimal"):
        load(content)
    as_decimal, as_group = ("comma", "point") if mark == "," else ("point", "comma")
    assert load(content, decimal=as_decimal).experiments[0].values[1, 0] == 1.02
    assert load(content, decimal=as_group).experiments[0].values[1, 0] == 1020


def test_switches_are_numbers(load):
    data = load("time,light,a\n0,off,1.5\n1,ON,2.5\n2,on,0.5\n", inputs="LIGHT")
    assert data.inputs == ("light",)
    assert data.experiments[0].values[:, 1].tolist() == [0, 1, 1]


def test_points_among_columns_with_decimal_commas_need_the_option(load):
    content = "time\ta\tb\n0\t0,5\t950\n1\t0,25\t1.020\n2\t0,75\t2.500\n"
    with pytest.raises(InputError, match="row 3, column 'b'.*--decimal"):
        load(content)
    assert load(content, decimal="comma").experiments[0].values[1].tolist() == [0.25, 1020]


def test_a_power_is_not_a_further_digit(load):
    with pytest.raises(InputError, match="'10³' is not a number"):
        load("time,a\n0,200\n1,10³\n2,500\n")
    assert load("time,a\n0,2 m/s²\n1,1 m/s²\n2,5 m/s²\n").experiments[0].values[:, 0].tolist() == [2, 1, 5]


@pytest.mark.parametrize(("style", "step"), [("%y-%m-%d", "D"), ("%y.%m.%d", "D"), ("%y/%m/%d %H:%M", "6h")])
@pytest.mark.parametrize("start", ["2024-01-13", "2024-02-28"])
def test_a_short_year_in_front_needs_the_option(load, style, step, start):
    cells = stamped(pd.date_range(start, periods=8, freq=step).strftime(style))
    with pytest.raises(InputError, match="row 2.*--date-order ymd"):
        load(cells)
    assert_clean(load(cells, date_order="ymd"), period=1 if step == "D" else 6)


@pytest.mark.parametrize(("style", "step"), [("%d/%m/%y", "D"), ("%d.%m.%y", "MS"), ("%m/%d/%y", "ME")])
def test_a_short_year_at_the_end_needs_none(load, style, step):
    data = load(stamped(pd.date_range("2023-08-13", periods=8, freq=step).strftime(style)))
    assert data.experiments[0].period == pytest.approx(1 if step == "D" else 30.4, rel=0.02)


def test_an_offset_after_gmt_keeps_its_sign(load):
    hours = pd.date_range("2024-03-30 22:00", periods=8, freq="h", tz="Europe/Berlin")
    assert_clean(load(stamped(hours.strftime("%d/%m/%Y %H:%M GMT%z"))), period=1)
