import numpy as np
import pandas as pd
import pytest

from dsfnet.reading import as_dataset
from tests.reading.systems import SIGNALS, assert_holds, frame, series

VALUES = series(1, 60)
MONTHS = pd.date_range("1998-03-01", periods=60, freq="MS")
QUARTERS = pd.date_range("1995-04-01", periods=60, freq="QS")
WEEKS = pd.date_range("2020-06-01", periods=60, freq="7D")  # 2020 has a week 53
DAYS = pd.date_range("2020-02-01", periods=60, freq="D")
HOURS = pd.date_range("2019-12-30 18:00", periods=60, freq="h")
HALF_HOURS = pd.date_range("2019-12-31 12:00", periods=60, freq="30min")
IN_DAYS = {"months": 30.4375, "weeks": 7, "years": 365.25, "d": 1, "h": 1 / 24, "min": 1 / 1440}


def spelt(dates, form):
    return [day.strftime(form).format(q=day.quarter, m=day.month) for day in dates]


def check(data, dates):
    assert_holds(data, VALUES, SIGNALS)
    days = (dates[-1] - dates[0]) / pd.Timedelta(days=59)
    assert data.experiments[0].period * IN_DAYS[data.time_unit] == pytest.approx(days, rel=0.01)


ONE_COLUMN = [
    *((MONTHS, form) for form in ("%Y-%m", "%Y/%m", "%m/%Y", "{m}/%Y", "%YM%m", "%Ym{m}", "%Y%m", "%Y.%m")),
    *((MONTHS, form) for form in ("%b-%y", "%b %Y", "%B %Y", "%Y %b", "%Y-%b", "%b%Y", "%Y%m%d")),
    *(
        (QUARTERS, form)
        for form in ("%YQ{q}", "%Y-Q{q}", "%Y Q{q}", "Q{q} %Y", "Q{q}-%y", "{q}Q%y", "%Yq{q}")
    ),
    *((QUARTERS, form) for form in ("%Y.{q}", "%Y{q}", "%Y%m")),
    *((WEEKS, form) for form in ("%G-W%V", "%GW%V", "%G%V", "W%V %G", "%G-%V")),
    (DAYS, "%Y%m%d"),
    (HOURS, "%Y%m%d%H"),
    (HALF_HOURS, "%Y%m%d%H%M"),
]


@pytest.mark.parametrize("name", ["Date", "Periode"])
@pytest.mark.parametrize(("dates", "form"), ONE_COLUMN, ids=[form for _, form in ONE_COLUMN])
def test_one_column(load, dates, form, name):
    check(load(frame(VALUES, **{name: spelt(dates, form)}).to_csv(index=False)), dates)


SEVERAL = [
    (MONTHS, {"Year": "%Y", "Month": "%m"}),
    (MONTHS, {"month": "%b", "year": "%Y"}),
    (MONTHS, {"YR": "%y", "MON": "%m"}),
    (MONTHS, {"rok": "%Y", "miesiac": "%m"}),
    (QUARTERS, {"year": "%Y", "quarter": "Q{q}"}),
    (QUARTERS, {"vuosi": "%Y", "nelj": "{q}"}),
    (MONTHS, {"Year": "%Y", "Period": "M%m"}),
    (WEEKS, {"YEAR": "%G", "WEEK": "%V"}),
    (DAYS, {"day": "%d", "month": "%m", "year": "%Y"}),
    (DAYS, {"Month": "%m", "Day": "%d"}),
    (DAYS, {"year": "%Y", "doy": "%j"}),
    (DAYS, {"date": "%Y-%m-%d", "year": "%Y", "month": "%m", "day": "%d", "weekday": "%u"}),
    (HOURS, {"No": "%j%H", "year": "%Y", "month": "%m", "day": "%d", "hour": "%H"}),
    (HOURS, {"date": "%d.%m.%Y", "hour": "%H"}),
    (HOURS, {"Date": "%Y-%m-%d", "Time": "%H:%M"}),
    (HOURS, {"Datum": "%d.%m.%Y", "Uhrzeit": "%H:%M:%S"}),
    (HALF_HOURS, {"YYYY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"}),
    (HALF_HOURS, {"Year": "%Y", "DOY": "%j", "Time": "%H%M"}),
    (HOURS + pd.Timedelta(days=9), {"Day": "%d", "Time": "%H:%M"}),
    (HOURS + pd.Timedelta(days=9), {"day": "%d", "hour": "%H"}),
]


@pytest.mark.parametrize(("dates", "forms"), SEVERAL, ids=[" ".join(forms) for _, forms in SEVERAL])
def test_several_columns(load, dates, forms):
    columns = {name: spelt(dates, form) for name, form in forms.items()}
    if "No" in columns:
        columns["No"] = range(1, 61)
    check(load(frame(VALUES, **columns).to_csv(index=False)), dates)


@pytest.mark.parametrize(("dates", "step"), [(MONTHS, "M"), (QUARTERS, "Q"), (WEEKS, "W"), (DAYS, "D")])
def test_pandas_periods(load, dates, step):
    table = frame(VALUES).set_axis(dates.to_period(step))
    for data in (as_dataset(table), load(table.to_csv()), as_dataset(table.reset_index(names="when"))):
        check(data, dates)


@pytest.mark.parametrize("digits", [2, 3, 4])
def test_decimal_years(load, digits):
    years = np.round(MONTHS.year + (MONTHS.month - 0.5) / 12, digits)
    for columns in (
        {"year": years},
        {"when": years},
        {"year": MONTHS.year, "month": MONTHS.month, "decimal date": years},
    ):
        data = load(frame(VALUES, **columns).to_csv(index=False))
        assert_holds(data, VALUES, SIGNALS)
        assert data.experiments[0].period == pytest.approx(1 if "month" in columns else 1 / 12, rel=0.01)


def test_a_missing_month_is_a_blank_row_in_each_experiment(load):
    table = frame(VALUES, year=MONTHS.year, month=MONTHS.month).drop(index=10)
    data = load(pd.concat([table.assign(site="x"), table.assign(site="y")]).to_csv(index=False))
    assert_holds(data, np.where(np.arange(60)[:, None] == 10, np.nan, VALUES).repeat(2, axis=0), SIGNALS)


def test_days_are_not_taken_for_months(load):
    data = load(frame(VALUES, date=spelt(DAYS, "%b-%d")).iloc[:25].to_csv(index=False))
    assert_holds(data, VALUES[:, :25], period=1)
    assert data.time_unit == "d"


def test_numbers_that_look_like_months_stay_numbers(load):
    for start, step in ((200101, 1), (1990.1, 0.1), (2001, 0.01)):
        table = frame(VALUES, time=np.round(start + step * np.arange(60), 2))
        data = load(table.to_csv(index=False))
        assert_holds(data, VALUES, period=step)
        assert not data.time_unit


def test_years_down_and_months_across(load):
    table = pd.DataFrame(
        VALUES[0, :, 0].reshape(5, 12), range(2000, 2005), DAYS[:0].append(MONTHS[10:22]).strftime("%b")
    )
    assert_holds(load(table.to_csv(index_label="Year")), VALUES[:, :, :1], ["data"], period=1)
