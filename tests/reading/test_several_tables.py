"""Sample sheets, and a file for each signal."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dsfnet.errors import InputError
from dsfnet.reading import as_dataset, read
from tests.reading.samples import codes
from tests.reading.systems import SIGNALS, assert_holds, by_gene, frame, said, series

VALUES = series(4, 8)
TIME, UNIT = np.indices((8, 4)).reshape(2, -1)
IDS = [f"{k * 37 % 101}-lib" for k in range(32)]
MATRIX = by_gene(VALUES, lambda t, e: IDS[4 * t + e])
CONDITION, REPLICATE = np.array(["ctrl", "drug"])[UNIT // 2], UNIT % 2 + 1


def sheet(ids="sample", **columns):
    return pd.DataFrame({ids: IDS, **columns})


SHEETS = {
    "subjects": sheet(subject=UNIT + 1, time=2 * TIME),
    "condition and replicate": sheet(condition=CONDITION, replicate=REPLICATE, hours=2 * TIME),
    "only words": sheet("Run", donor=[f"D{e}" for e in UNIT], timepoint=[f"{2 * t}h" for t in TIME]),
    "words and a zero": sheet(
        mouse=[f"m{e}x" for e in UNIT], time=[f"{2 * t} h" if t else "0" for t in TIME]
    ),
    "no replicate": sheet("id", treatment=CONDITION, day=2 * TIME),
    "unknown names": sheet("Probe", Tier=[f"K{e}" for e in UNIT], Entnahme=2 * TIME),
    "stages": sheet(stage=[f"P{2 * t}" for t in TIME], animal=UNIT),
    "much else": sheet(
        "#SampleID",
        batch=np.array(["b1", "b2"])[TIME // 4],
        RIN=np.linspace(7, 9, 32).round(2),
        lane=np.arange(32) % 3,
        age=30 + 7 * UNIT,
        host_subject_id=[f"H{e}" for e in UNIT],
        visit=[f"V{t + 1}" for t in TIME],
        days_since_start=2 * TIME,
        date=np.array(["2024-01-05", "2024-02-09"])[TIME // 4],
    ),
    "titles": sheet(
        title=[f"{c}, {2 * t} h, rep {r}" for c, t, r in zip(CONDITION, TIME, REPLICATE, strict=True)]
    ),
    "dates": sheet(
        patient=UNIT, collection_date=[f"2024-03-{10 + 2 * t + e}" for t, e in zip(TIME, UNIT, strict=True)]
    ),
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_matrix_and_its_sample_sheet(write, form):
    files = [
        write(MATRIX.to_csv(), "counts.csv"),
        write(SHEETS[form].to_csv(index=False, sep="\t"), "about.tsv"),
    ]
    assert_holds(read(files), VALUES, SIGNALS, period=2)
    assert_holds(as_dataset([SHEETS[form], MATRIX]), VALUES, SIGNALS, period=2)


MATRICES = {
    "a row per sample": MATRIX.T,
    "long": MATRIX.reset_index().melt("gene", var_name="sample", value_name="count").set_index("gene"),
    "names mended by R": MATRIX.rename(columns=lambda name: "X" + name.replace("-", ".")),
    "paths and lengths": MATRIX.rename(columns="aligned/{}.sorted.bam".format).assign(
        Chr="chrX", Length=range(5)
    ),
    "no corner": MATRIX.rename_axis(None),
    "from biom": MATRIX.rename_axis("#OTU ID").assign(taxonomy="k__Bacteria; p__Firmicutes"),
}


@pytest.mark.parametrize("form", MATRICES)
def test_the_matrix_in_other_forms(write, form):
    text = "# Constructed from a file\n" + MATRICES[form].to_csv(sep="\t")
    about = SHEETS["condition and replicate"].to_csv()
    data = read([write(about, "a.csv"), write(text, "m.tsv")])
    assert_holds(data, VALUES, SIGNALS, period=2)
    assert data.experiments[3].labels == {"condition": "drug", "replicate": "2"}


def test_samples_that_only_one_table_has_are_named(write):
    about = pd.concat(
        [
            SHEETS["subjects"].drop(index=9),
            pd.DataFrame([["lost", 1, 16]], columns=SHEETS["subjects"].columns),
        ]
    )
    data = read(
        [write(MATRIX.to_csv(), "m.csv"), write(about.sample(frac=1, random_state=0).to_csv(index=False))]
    )
    expected = VALUES.copy()
    expected[1, 2] = np.nan
    assert_holds(data, expected)
    assert IDS[9] in said(data) and "lost" in said(data)


def test_a_sample_sheet_in_the_same_workbook_with_an_input(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        MATRIX.to_excel(book, sheet_name="counts")
        SHEETS["subjects"].assign(dose=TIME // 4 * 0.5).to_excel(book, sheet_name="Metadata", index=False)
    data = read(tmp_path / "a.xlsx", inputs="dose")
    assert_holds(data, np.dstack([VALUES, np.tile(np.arange(8) // 4 * 0.5, (4, 1))]))
    assert not data.notices


def test_a_sample_sheet_without_times_is_refused(write):
    files = [write(MATRIX.to_csv(), "m.csv"), write(sheet(condition=CONDITION, sex="f").to_csv(index=False))]
    with pytest.raises(InputError, match="no column that looks like the samples' times"):
        read(files)


def test_a_table_of_subjects_gives_labels(write):
    table = frame(VALUES, subject=np.repeat(list("wxyz"), 8), time=np.tile(range(8), 4))
    about = pd.DataFrame({"subject": list("zyxw"), "diet": list("aabb"), "weight": [70.5, 60, 80, 75]})
    data = read([write(table.to_csv(index=False), "m.csv"), write(about.to_csv(index=False))])
    assert_holds(data, VALUES, SIGNALS)
    assert data.experiments[0].labels == {"subject": "w", "diet": "b", "weight": "75.0"}


def geo(**lines):
    def line(name, cells):
        return "\t".join([name, *(f'"{cell}"' for cell in cells)]) + "\n"

    head = '!Series_title\t"A course; 8 times, 4 each"\n!Series_summary\t"On 2 \\"strains\\""\n\n'
    head += line("!Sample_title", lines.pop("title")) + line("!Sample_submission_date", ["Jan 02 2020"] * 32)
    head += "".join(
        line("!Sample_characteristics_ch1", [f"{k}: {v}" for v in cells]) for k, cells in lines.items()
    )
    table = (
        MATRIX.set_axis([f"GSM{k + 500}" for k in range(32)], axis=1).rename_axis("ID_REF").to_csv(sep="\t")
    )
    return f"{head}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"


def test_a_geo_series_matrix(load):
    for text in (
        geo(title=SHEETS["titles"].title, tissue=["liver"] * 32),
        geo(title=IDS, time=[f"{2 * t} hours" for t in TIME], agent=CONDITION, replicate=REPLICATE),
        geo(title=SHEETS["titles"].title, time=[f"{2 * t}h" for t in TIME], treatment=CONDITION),
    ):
        data = load(text)
        assert_holds(data, VALUES, SIGNALS, period=2)
        assert "drug" in data.experiments[3].labels.values()


@pytest.mark.parametrize("packed", [False, True])
def test_h5ad(tmp_path, packed):
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        matrix = MATRIX.to_numpy().T
        if packed:
            rows = sparse.csr_array(matrix)
            file["X/data"], file["X/indices"], file["X/indptr"] = rows.data, rows.indices, rows.indptr
            file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": matrix.shape})
        else:
            file["X"] = matrix
        file["layers/twice"] = 2 * matrix
        file["obs/_index"], file["var/_index"], file["obs/hour"] = (
            [str(k) for k in range(32)],
            SIGNALS,
            2 * TIME,
        )
        file["obs/donor/codes"], file["obs/donor/categories"] = UNIT, list("wxyz")
        file["obs"].attrs.update({"_index": "_index", "column-order": ["donor", "hour"]})
        file["var"].attrs["_index"] = "_index"
    assert_holds(read(tmp_path / "a.h5ad"), VALUES, SIGNALS, period=2)
    assert_holds(read(tmp_path / "a.h5ad", sheet="twice"), 2 * VALUES)


ONE = series(1, 36, 3)
DATES = pd.date_range("2021-03-01", periods=36)


def column(k, name=None, rows=slice(None), times=DATES, time="date"):
    return pd.DataFrame({time: times, name or SIGNALS[k]: ONE[0, :, k]})[rows].to_csv(index=False)


def test_a_file_per_signal(write):
    assert_holds(read([write(column(k), f"{k}.csv") for k in range(3)]), ONE, "ABC", period=1)
    same = [write(column(k, "value"), f"{SIGNALS[k]}.csv") for k in range(3)]
    assert_holds(read(same), ONE, "ABC")
    assert_holds(read(same, join="no"), ONE.transpose(2, 1, 0))
    assert len(read([write(column(k, "x"), f"rep{k}.csv") for k in range(3)]).experiments) == 3


def test_files_with_other_rates_starts_and_units(write):
    expected = ONE.copy()
    expected[0, np.arange(36) % 3 != 1, 1] = expected[0, :5, 2] = expected[0, 30:, 0] = np.nan
    parts = [slice(30), slice(1, None, 3), slice(5, None)]
    assert_holds(read([write(column(k, rows=parts[k]), f"{k}.csv") for k in range(3)]), expected, period=1)
    clocks = [
        (np.arange(36) * 30, "time (s)"),
        (np.arange(36) / 2, "time (min)"),
        (np.arange(36) * 30 + 2, "t (s)"),
    ]
    files = [write(column(k, None, parts[k], *clocks[k]), f"{k}.csv") for k in range(3)]
    assert_holds(read(files), expected, period=30)
    assert "time-jitter" in codes(read(files))
    signals = {name: pd.Series(ONE[0, :, k], DATES)[parts[k]] for k, name in enumerate("ABC")}
    assert_holds(as_dataset(signals), expected, "ABC")


def test_months_joined_with_quarters(write):
    months = pd.period_range("2001-01", periods=36, freq="M")
    files = [
        write(column(0, times=months.strftime("%YM%m")), "m.csv"),
        write(column(1, rows=slice(0, None, 3), times=months.asfreq("Q")), "q.csv"),
    ]
    expected = ONE[:, :, :2].copy()
    expected[0, np.arange(36) % 3 > 0, 1] = np.nan
    assert_holds(read(files), expected, period=1)


def test_files_per_signal_and_experiment(write):
    tables = {(e, k): frame(VALUES[e : e + 1], time=range(8))[["time", k]] for k in "AB" for e in (0, 1)}
    for name in ("run{}_{}.csv", "day{}/{}.csv"):
        files = [write(table.to_csv(index=False), name.format(*key)) for key, table in tables.items()]
        assert_holds(read([files[k] for k in (0, 1, 3, 2)]), VALUES[:2, :, :2], "AB")
    whole = frame(VALUES, subject=np.repeat(range(4), 8), time=np.tile(range(8), 4))
    files = [write(whole[["subject", "time", k]].to_csv(index=False), f"{k}.csv") for k in SIGNALS]
    assert_holds(read(files), VALUES, SIGNALS)


def test_signals_that_were_never_measured_together_are_refused(write):
    files = [write(column(0, rows=slice(10)), "a.csv"), write(column(1, rows=slice(20, None)), "b.csv")]
    for options in ({}, {"unmatched": "keep"}):
        with pytest.raises(InputError, match="different times"):
            read(files, **options)


def test_years_joined_with_quarters(write):
    quarters = pd.period_range("2001Q1", periods=36, freq="Q")
    yearly = column(1, rows=slice(0, None, 4), times=quarters.year, time="year")
    expected = ONE[:, :, :2].copy()
    expected[0, np.arange(36) % 4 > 0, 1] = np.nan
    assert_holds(
        read([write(column(0, times=quarters), "q.csv"), write(yearly, "y.csv")]), expected, period=3
    )


def test_a_sample_sheet_with_other_names_is_called_that(write):
    matrix = MATRIX.set_axis([f"lib{a}{b}" for a in "abcd" for b in "abcdefgh"], axis=1)
    with pytest.raises(InputError, match="None of the other tables lists these samples"):
        read([write(matrix.to_csv(), "m.csv"), write(SHEETS["subjects"].to_csv(index=False))])


def test_a_sample_without_its_subject_is_named(write):
    about = SHEETS["subjects"].to_csv(index=False).replace(f"{IDS[4]},1,", f"{IDS[4]},,")
    with pytest.raises(InputError, match="row 6, column 'subject': the experiment is blank"):
        read([write(MATRIX.to_csv(), "m.csv"), write(about)])
