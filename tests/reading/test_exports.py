"""A table among settings, titles and footers, as instruments write it."""

import numpy as np
import pytest

from dsfnet.errors import InputError
from tests.reading.systems import assert_holds, said, series

VALUES = series(2, 20, 2)
FIRST = VALUES[:1]


def lines(form="{t},{a},{b}", values=VALUES[0], step=0.5):
    rows = (form.format(k=k + 1, i=k, t=k * step, a=a, b=b) for k, (a, b) in enumerate(values))
    return "\n".join(rows) + "\n"


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nDecimal_Separator\t.\nDate\t2021/05/06\nTime\t10:00:01.5\n"
    "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t20\t20\t\nTime\t10:00:01.5\t10:00:01.5\t\n"
    "Y_Unit_Label\tVolts\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tA\tB\tComment\n"
)
SETTINGS = "Model,MSO54\nFirmware,1.2\nRecord Length,20\nSample Interval,0.5\nGain,10\n"
EXPORTS = {
    "LabVIEW": LABVIEW + lines("{t}\t{a}\t{b}"),
    "LabVIEW, commas": (LABVIEW + lines("{t}\t{a}\t{b}")).replace(".", ","),
    "LabVIEW, no times": LABVIEW + lines("\t{a}\t{b}"),
    "LabVIEW, a time each": LABVIEW.replace("A\tB", "A\tX_Value\tB") + lines("{t}\t{a}\t{t}\t{b}"),
    "settings": SETTINGS + "\nTIME,A,B\n" + lines(),
    "settings that touch": SETTINGS + "Label,x,y\nOffset,0,0\nsec,A,B\n" + lines(),
    "settings, no header": SETTINGS + lines(),
    "settings as wide as the table": "Channel,1,2\nRange,10,10\nOffset,0,0\nt,A,B\n" + lines(),
    "many settings": "".join(f"Setting {k},{k}\n" for k in range(400)) + "\nt,A,B\n" + lines(),
    "settings in a table": "Channel,Gain,Offset\nCH1,1,0\nCH2,2,0\nCH3,2,0\n\nTime,A,B\n" + lines(),
    "settings in the margin": "".join(
        f"{setting},,,{line}\n"
        for setting, line in zip([*SETTINGS.split("\n")[:5], *[","] * 15], lines().split(), strict=True)
    ),
    "numbered channels": "x-axis,1,2\nsecond,Volt,Volt\n" + lines(),
    "a logger's four rows": '"TOA5","Site","CR1000","1234"\n'
    '"TIMESTAMP","RECORD","A","B"\n"TS","RN","mV","mV"\n'
    '"","","Avg","Avg"\n' + lines("{t},{i},{a},{b}"),
    "limits under the names": "Time,A,B\nLow,-10,-10\nHigh,10,10\n" + lines(),
    "a footer": "t,A,B\n" + lines() + "\nEnd Time:,2021-05-06 10:00\nOperator:,someone\n",
    "a footer that touches": "t,A,B\n" + lines() + "Rows exported,20\nEnd of report,thank you\n",
    "a footer that starts with a number": "t A B\n" + lines("{t} {a} {b}") + "-----\n20 rows selected\n",
    "a long footer": "t\tA\tB\n"
    + lines("{t}\t{a}\t{b}")
    + "\n"
    + "Note: lot 12345, checked on day 12\n" * 40,
    "names and units in comments": "#t A B\n#s m/s m/s\n" + lines("{t} {a} {b}"),
    "statistics": "t,A,B\n" + lines() + "Minimum,-1,-2\nMaximum,3,4\nStd Dev,1,1\n",
    "a table of results": "Time,A,B\n" + lines() + "\nResults\n,1,2,3,4\nA,1,2,3,4\nB,2,3,4,5\nC,1,1,2,2\n",
    "pages": "Page 1\nt,A,B\n" + lines().replace("\n5.0,", "\n\nPage 2\nt,A,B\n5.0,"),
    "an event": "t,A,B\n" + lines().replace("\n5.0,", "\n\nPaused at,12:30\n\n5.0,"),
    "stopped early": "t,A,B\n" + lines() + "0,,\n0,,\n",
    "a very long comment": "# " + 'it "went, on ' * 20_000 + "\nt,A,B\n" + lines(),
    "cycles across": "Mode,Absorbance\nWavelength,600,nm\n\n"
    + "".join(
        ",".join(row) + "\n"
        for row in zip(
            *(r.split(",") for r in ["Cycle Nr.,Time [s],A,B", *lines("{k},{t},{a},{b}").split()]),
            strict=True,
        )
    )
    + "\nEnd Time:,06.05.2021 10:00:00\n",
    "a time for each tag": "A,,B,\nTimestamp,Value,Timestamp,Value\n" + lines("{t},{a},{t},{b}"),
    "tags down": "Export of,2 tags\n\nTag,Timestamp,Value,Quality\n"
    + lines("A,{t},{a},Good\nB,{t},{b},Good")
    + "\nRows:,40\n",
    "a block per signal": "Channel 1\nt,A\n" + lines("{t},{a}") + "\nChannel 2\nt,B\n" + lines("{t},{b}"),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_the_table_is_found(load, form):
    assert_holds(load(EXPORTS[form]), FIRST, period=0.5)


def two_blocks(first, second, scale=1, names="A,B"):
    blocks = [(first, VALUES[0]), (second, np.round(VALUES[1] * scale, 4))]
    return "\n".join(f"{title}\nCycle,Time,{names}\n" + lines("{k},{t},{a},{b}", v) for title, v in blocks)


def test_blocks_of_another_scale_or_kind_are_signals(load):
    for first, second, scale in (("Turbidity", "Glow", 500), ("600", "528", 500), ("GFP", "RFP", 1)):
        data = load(two_blocks(first, second, scale))
        names = [f"{title} {name}" for title in (first, second) for name in "AB"]
        assert_holds(data, [np.hstack([VALUES[0], np.round(VALUES[1] * scale, 4)])], names)


def test_blocks_that_resemble_each_other_are_experiments(load):
    text = two_blocks("North", "South")
    data = load(text)
    assert_holds(data, VALUES, "AB")
    assert [experiment.labels for experiment in data.experiments] == [{"block": "North"}, {"block": "South"}]
    assert "--join yes" in said(data)
    assert_holds(load(text, join="yes"), [np.hstack(VALUES)])
    assert len(load(two_blocks("Control", "Treated", 500)).experiments) == 2


def test_blocks_with_a_row_per_signal(load):
    def block(title, values):
        rows = [["Time", *np.arange(20) / 2], ["A", *values[:, 0]], ["B", *values[:, 1]]]
        return f"{title}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)

    assert_holds(load(block("Plate 1", VALUES[0]) + "\n" + block("Plate 2", VALUES[1])), VALUES, "AB")
    assert_holds(load(block("OD", VALUES[0]) + "\n" + block("GFP", VALUES[1])), [np.hstack(VALUES)])


def test_options_name_the_block_or_the_rows(load):
    text = two_blocks("OD600", "GFP")
    for option in ({"block": "gfp"}, {"block": 2}, {"rows": "25-45"}, {"rows": "24-"}):
        assert_holds(load(text, **option), VALUES[1:], "AB")
    with pytest.raises(
        InputError, match=r"no block 'RFP'.*1 \('OD600', rows 3-22\), 2 \('GFP', rows 26-45\)"
    ):
        load(text, block="RFP")
    for rows, message in (("90-99", "nothing in --rows"), ("9-2", "first and the last")):
        with pytest.raises(InputError, match=message):
            load(text, rows=rows)


def test_a_fault_within_the_table_is_never_skipped(load):
    for row in ("5.0,oops,1", "soon,1,2", "off,line,now"):
        with pytest.raises(InputError, match="row 12"):
            load("time,A,B\n" + lines().replace("\n5.0,", f"\n{row}\n5.25,"))
