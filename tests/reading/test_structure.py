"""Which way round a table is, what its time is, and what divides its experiments."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from dsfnet.errors import InputError
from dsfnet.reading import as_dataset, read
from tests.reading.samples import codes
from tests.reading.systems import SIGNALS, assert_holds, by_gene, frame, said, series

THREE = series(3, 12)


def offered(message):
    """Each option with a value that a message offers, as keywords."""
    found = re.findall(r"--([a-z-]+) ('[^']*'|yes|no\b|rows|columns|-[\d.]+|\w+,\w+,\w+)", str(message))
    return [{flag.replace("-", "_"): shlex.split(value)[0]} for flag, value in found]


HEADINGS = {
    "stage and replicate": (lambda t, e: f"E{t}_{e + 1}", 1),
    "from one": (lambda t, e: f"Stage{t + 1}-{e + 1}", 1),
    "replicate first": (lambda t, e: f"{e + 1}_{5 * t}", 5),
    "no separator": (lambda t, e: f"t{t}r{e + 1}", 1),
    "letters": (lambda t, e: f"ZT{4 * t}{'ABC'[e]}", 4),
    "bare, with letters": (lambda t, e: f"{2 * t}{'abc'[e]}", 2),
    "donor and time": (lambda t, e: f"D{e + 1}_T{t}", 1),
    "mouse and day": (lambda t, e: f"m{e + 11}.day{7 * t}", 7),
    "dotted": (lambda t, e: f"D{2 * t}.{e + 1}", 2),
    "from R": (lambda t, e: f"X{t}.{e + 1}", 1),
    "told apart by pandas": (lambda t, e: f"{t}h" + (f".{e}" if e else ""), 1),
    "bare, told apart by pandas": (lambda t, e: f"{10 * t}" + (f".{e}" if e else ""), 10),
    "half days": (lambda t, e: f"E{9.5 + t}_{e + 1}", 1),
    "with a dose": (lambda t, e: f"drug_10uM_{t / 2:g}h_rep{e + 1}", 0.5),
    "with the sequencer's number": (lambda t, e: f"wt{e + 1}_{t}h_S{3 * t + e + 1}", 1),
    "dashes": (lambda t, e: f"Day-{t + 1}-R{e + 1}", 1),
    "before the start": (lambda t, e: f"rep{e + 1}_{10 * t - 20}min", 10),
    "mixed units": (lambda t, e: f"{30 * t}min_{e + 1}" if t % 2 else f"{t // 2}h_{e + 1}", 30),
    "uneven names": (lambda t, e: f"{('wt', 'ko_p53', 'ko_p21_b')[e]}_{t}hr", 1),
    "dates": (lambda t, e: f"2024-03-{t + 10}_{'xyz'[e]}", 1),
}


@pytest.mark.parametrize("form", HEADINGS)
def test_headings_give_the_time_and_the_replicate(load, form):
    name, period = HEADINGS[form]
    assert_holds(load(by_gene(THREE, name).to_csv()), THREE, SIGNALS, period)


def test_the_values_show_that_the_shorter_count_is_the_time(load):
    values = series(10, 6, memory=0.9)
    assert_holds(load(by_gene(values, lambda t, e: f"{e + 1}_{t + 1}").to_csv()), values)


def test_decimal_times_stay_decimals(load):
    values = series(1, 25)
    for step in (0.1, 0.5):
        assert_holds(
            load(by_gene(values, lambda t, e, s=step: f"T{t * s:.1f}").to_csv()), values, period=step
        )


def test_unclear_headings_are_refused_with_each_reading(load):
    values = series(6, 6, memory=0, signals=1).repeat(2, axis=2) * [1, 2]
    text = by_gene(values, lambda t, e: f"K{t + 1}_{e + 1}").to_csv()
    with pytest.raises(InputError, match="which number") as refusal:
        load(text)
    results = [load(text, **option).to_frame().to_numpy().tolist() for option in offered(refusal.value)]
    assert sorted(results) == sorted(v.reshape(36, 2).tolist() for v in (values, values.transpose(1, 0, 2)))


@pytest.mark.parametrize("stem", ["Sample_", "S", "lib", "GSM10", "array "])
def test_numbered_samples_are_no_times(load, stem):
    text = by_gene(THREE, lambda t, e: f"{stem}{3 * t + e + 1:02}").to_csv()
    try:
        message = said(load(text))
    except InputError as error:
        message = str(error)
    assert "sample sheet" in message
    assert load(text, **offered(message)[0]).experiments[0].values.shape == (36, 5)


@pytest.mark.parametrize(
    ("row", "column"), [("scan{}", "region_{}"), ("frame {}", "Cell {}"), ("obs{}", "x{}"), ("k{}", "T{}")]
)
def test_numbered_signals_beside_numbered_rows(load, row, column):
    values = series(1, 80)
    names = [column.format(k + 1) for k in range(5)]
    assert_holds(load(pd.DataFrame(values[0], map(row.format, range(80)), names).to_csv()), values, names)


def test_numbered_genes_beside_numbered_times(load):
    values = series(1, 10, 60)
    table = pd.DataFrame(values[0].T, [f"G{k}" for k in range(60)], [f"T{k}" for k in range(10)])
    assert_holds(load(table.to_csv()), values)


def test_a_row_per_sample_whose_name_gives_the_time(load):
    assert_holds(load(by_gene(THREE, lambda t, e: f"wt_{t}h_r{e}").T.to_csv()), THREE, SIGNALS)


def panel(values, unit, measure, year="{}"):
    rows = [
        [f"place {e}", f"P{e}", f"kind {k}", *values[e, :, k]]
        for e in range(len(values))
        for k in range(values.shape[2])
    ]
    years = [year.format(1990 + t, 1990 + t) for t in range(values.shape[1])]
    return pd.DataFrame(rows, columns=[unit, "code", measure, *years])


@pytest.mark.parametrize(
    ("unit", "measure", "year"),
    [("Country Name", "Series Name", "{} [YR{}]"), ("Area", "Item", "Y{}"), ("Land", "Merkmal", "{}")],
)
def test_places_and_indicators_down_and_years_across(load, unit, measure, year):
    values = np.round((series(6, 20) + 9) * 10.0 ** np.arange(5), 4)
    table = panel(values, unit, measure, year)
    for order in (table, table[[measure, *table.columns.drop(measure)]]):
        assert_holds(load(order.to_csv(index=False)), values)
        long = order.melt([unit, "code", measure], var_name="year").replace(r"Y?(\d{4}).*", r"\1", regex=True)
        assert_holds(load(long.to_csv(index=False)), values)


def test_labels_that_nothing_tells_apart_are_refused_with_each_reading(load):
    values = series(6, 20, 5, memory=0.1)
    text = panel(values, "Land", "Merkmal").to_csv(index=False)
    with pytest.raises(InputError, match="could each name") as refusal:
        load(text)
    assert sorted(len(load(text, **option).nodes) for option in offered(refusal.value)) == [5, 6]
    assert_holds(load(text, signal_column="Merkmal"), values)
    assert_holds(load(text, experiment_column="Land"), values)


def test_a_row_per_subject(load):
    values = series(40, 4, 3)
    names = [f"{signal}_t{t + 1}" for t in range(4) for signal in "ABC"]
    table = pd.DataFrame(values.reshape(40, -1), pd.RangeIndex(101, 141, name="id"), names)
    assert_holds(load(table.to_csv()), values, "ABC")
    assert_holds(load(table.to_csv(), headings="{signal}_t{time}"), values, "ABC")
    assert_holds(load(table.rename_axis("subject").to_csv()), values, "ABC")


WIDE = series(1, 120)
TURNED = {
    "no header": lambda: pd.DataFrame(WIDE[0].T).to_csv(header=False, index=False),
    "names, no header": lambda: pd.DataFrame(WIDE[0].T, SIGNALS).to_csv(header=False),
    "pandas' own names": lambda: pd.DataFrame(WIDE[0].T).to_csv(),
    "R's own names": lambda: pd.DataFrame(WIDE[0].T).add_prefix("V").to_csv(index=False),
    "times on top": lambda: pd.DataFrame([np.arange(120) / 4, *WIDE[0].T]).to_csv(header=False, index=False),
}


@pytest.mark.parametrize("form", TURNED)
def test_a_row_per_signal_without_names_for_the_times(load, form):
    data = load(TURNED[form]())
    assert_holds(data, WIDE)
    assert "a row per signal" in data.describe()


def test_arrays_are_weighed_like_files():
    assert_holds(as_dataset(WIDE[0].T), WIDE)
    assert as_dataset(WIDE[0].T, **offered(said(as_dataset(WIDE[0].T)))[0]).experiments[0].values.shape == (
        5,
        120,
    )
    genes = series(1, 20, 100) + np.arange(100)  # wide, the right way round, and sorted by level
    assert_holds(as_dataset(genes), genes)
    assert not as_dataset(genes).notices


@pytest.mark.parametrize("order", [(0, 2, 1), (1, 2, 0), (1, 0, 2), (2, 0, 1), (2, 1, 0)])
def test_the_axes_of_an_array(order):
    values = series(12, 100) * np.arange(1, 6)
    axes = [("experiments", "samples", "signals")[k] for k in order]
    assert_holds(as_dataset(values.transpose(order), axes=axes), values)
    guessed = as_dataset(values.transpose(order))
    assert "layout-guessed" in codes(guessed)
    assert_holds(guessed if order[1] != 1 else as_dataset(values.T, **offered(said(guessed))[0]), values)


DIARY = series(4 * 5, 6)
SUBJECT, DAY, BEEP = np.indices((4, 5, 6)).reshape(3, -1) + 1
DIARIES = {
    "known names": frame(DIARY, participant=SUBJECT, day=DAY, beep=BEEP),
    "unknown names": frame(DIARY, vp=SUBJECT + 100, dag=DAY, meting=BEEP),
    "from zero, after a row number": frame(DIARY, obs=range(120), ID=SUBJECT, d=DAY - 1, k=BEEP - 1),
    "sessions and trials": frame(DIARY, subject=[f"s{k}" for k in SUBJECT], session=DAY, trial=BEEP),
    "at the end": frame(DIARY).assign(pp=SUBJECT, dayvar=DAY, beepvar=BEEP),
    "dates and beeps": frame(DIARY, id=SUBJECT, date=[f"2024-05-0{day}" for day in DAY], beep=BEEP),
    "blocks and trials": frame(DIARY, participant=SUBJECT, block=DAY, trial=BEEP),
    "a time within the day": frame(DIARY, id=SUBJECT, Day=DAY, Time=BEEP),
}


@pytest.mark.parametrize("form", DIARIES)
def test_counters_are_no_signals(load, form):
    assert_holds(load(DIARIES[form].to_csv(index=False)), DIARY, SIGNALS)
    assert_holds(as_dataset(DIARIES[form]), DIARY, SIGNALS)


def test_scores_beside_counters_with_rows_missing(load):
    scores = np.clip(np.round(DIARY + 4), 1, 7)
    kept = ~((BEEP == 3) & (DAY % 2 == 0))
    data = load(frame(scores, pid=SUBJECT, dayno=DAY, prompt=BEEP)[kept].to_csv(index=False))
    assert_holds(data, np.where(kept.reshape(20, 6, 1), scores, np.nan), SIGNALS)


def test_days_can_follow_one_another(load):
    text = DIARIES["known names"].to_csv(index=False)
    for option in ({"time_column": "day,beep"}, {"experiment_column": "participant"}):
        assert_holds(load(text, **option), DIARY.reshape(4, 30, 5), SIGNALS)
    assert_holds(load(text, time_column="beep"), DIARY, SIGNALS)


def test_the_faster_counter_may_be_the_experiment(load):
    values = series(6, 15, memory=0.8)
    day, pot = np.indices((15, 6)).reshape(2, -1) + 1
    dates = [f"2024-05-{k:02}" for k in day]
    for name, times in (("day", day), ("time", day), ("Messung", day), ("date", dates)):
        table = frame(values.transpose(1, 0, 2), **{name: times, "Topf": pot})
        assert_holds(load(table.to_csv(index=False)), values, SIGNALS)


def test_counters_beside_a_full_time_are_skipped_unless_they_are_inputs(load):
    values = series(1, 120)
    table = frame(values, time=np.arange(120) / 2, scan=range(1, 121), dag=(np.arange(120) // 6), k=BEEP)
    assert_holds(load(table.to_csv(index=False)), values, SIGNALS)
    assert load(table.to_csv(index=False), inputs="scan").inputs == ("scan",)


def test_steps_and_counts_stay_signals(load):
    table = frame(series(1, 60, 2), time=range(60), level=np.arange(60) // 15, cells=np.arange(60) ** 2 // 40)
    assert load(table.to_csv(index=False)).nodes == ("level", "cells", "A", "B")


PAIR = series(2, 20, 2)


def two_rows(upper, lower, values):
    return [["time", *upper], ["", *lower], *([str(t), *map(str, row)] for t, row in enumerate(values))]


def test_two_rows_of_header(load):
    beside, interleaved = np.hstack(PAIR), PAIR.transpose(1, 2, 0).reshape(20, 4)
    for cells in (
        two_rows(["wt", "", "mutant", ""], "ABAB", beside),
        two_rows(["north", "north", "south", "south"], "ABAB", beside),
        two_rows(["A", "", "B", ""], ["rep1", "rep2"] * 2, interleaved),
        two_rows(["A", "", "B", ""], "1212", interleaved),
        [["time", "A_rep1", "A_rep2", "B_rep1", "B_rep2"], *two_rows("", "", interleaved)[2:]],
    ):
        data = load(cells)
        assert_holds(data, PAIR, "AB")
        assert_holds(load(cells, **offered(said(data))[0]), [np.array(cells[-20:], float)[:, 1:]])


def test_upper_names_of_other_scales_are_parts_of_the_signals_names(load):
    values = np.round(np.hstack([PAIR[0] + 20, 1000 * PAIR[1] + 1e5]), 4)
    data = load(two_rows(["Temp", "", "Pressure", ""], ["in", "out"] * 2, values))
    assert len(data.experiments) * len(data.nodes) == 4 and set(data.nodes) != {"in", "out"}


@pytest.mark.parametrize(("names", "experiments"), [(["field", "ticker"], 1), (["condition", "gene"], 2)])
@pytest.mark.parametrize("index", ["time", None])
def test_pandas_columns_with_levels(load, tmp_path, names, experiments, index):
    columns = pd.MultiIndex.from_product([["p", "q"], ["A", "B"]], names=names)
    table = pd.DataFrame(np.hstack(PAIR), pd.Index(np.arange(20) / 2, name=index), columns)
    table.to_excel(tmp_path / "a.xlsx")
    for data in (as_dataset(table), load(table.to_csv()), read(tmp_path / "a.xlsx")):
        assert_holds(data, PAIR if experiments == 2 else [np.hstack(PAIR)], period=0.5)


def test_rows_that_describe_the_columns(load):
    body = by_gene(THREE, lambda t, e: f"s{t}{e}").to_csv(header=False)
    time, replicate = (",".join(map(str, row)) for row in np.indices((12, 3)).reshape(2, -1) + 1)
    names = ",".join(f"lib{chr(97 + k // 6)}{chr(97 + k % 6)}" for k in range(36))
    for top in (f"time,{time}\nreplicate,{replicate}", f"sample,{names}\nmouse,{replicate}\nday,{time}"):
        assert_holds(load(f"{top}\n{body}"), THREE, SIGNALS)
    merged = ",".join(f"{t}h,," for t in range(12))
    assert_holds(load(f",{merged}\ngene,{'a,b,c,' * 11}a,b,c\n{body}"), THREE, SIGNALS)


@pytest.mark.parametrize("code", [-999, -9999, 9999, -99.99, -99, 1e30, -32768, 99999.9])
def test_a_code_for_not_measured_is_named_with_its_remedy(load, code):
    values = series(1, 100) + 10
    holes = np.random.default_rng(0).random(values.shape) < 0.03
    text = frame(np.where(holes, code, values)).to_csv(index=False)
    (marker,) = re.findall(r"\[blank-code\].* --blank (\S+)\.$", said(load(text)))
    assert_holds(load(text, blank=marker), np.where(holes, np.nan, values))
    assert not load(text, blank=marker).notices


def test_ordinary_extremes_are_no_codes():
    rng = np.random.default_rng(0)
    values = series(1, 200)[0]
    rain = np.where(rng.random(200) < 0.7, 0, rng.exponential(5, 200))
    table = frame(values[None], rain=rain, clipped=np.clip(values[:, 0], -1, 1), on=1000 * (values[:, 1] > 0))
    assert not as_dataset(table).notices
    counts = rng.negative_binomial(2, 2 / (2 + np.exp(rng.normal(3, 2, 3000))), (36, 3000))
    assert "blank-code" not in codes(as_dataset(counts))


def test_a_code_leaves_times_and_labels_alone(load):
    values = series(2, 10, 2)
    table = frame(values, subject=np.repeat([98, 99], 10), time=np.tile(np.arange(90, 100), 2))
    assert_holds(load(table.to_csv(index=False), blank=99), values)


def test_an_option_that_applies_to_nothing_is_refused(load):
    for option in ({"axes": "samples,signals"}, {"headings": "T{time}"}):
        with pytest.raises(InputError, match="does not"):
            load(frame(series(), time=range(30)).to_csv(index=False), **option)


def test_the_names_may_come_last(load):
    table = by_gene(THREE, lambda t, e: f"P{t}_{e + 1}").reset_index()
    assert_holds(load(table[[*table.columns[1:], "gene"]].to_csv(index=False)), THREE, SIGNALS)
