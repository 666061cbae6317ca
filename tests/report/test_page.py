"""report.html in headless Chromium. Every test also fails on a script error or a network request."""

import shutil
from dataclasses import replace
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest

from dsfnet.errors import Notice
from dsfnet.fitted.effects import Effects
from dsfnet.results.folder import write_results
from dsfnet.results.scoring import score
from tests.inference.test_genome import twins
from tests.parts.test_shapes import rooms
from tests.results.handmade import AWKWARD, handmade
from tests.systems import chain, infer, simulate

pytestmark = pytest.mark.filterwarnings(r"ignore:\[missing-font\]")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    page, faults, address = browser.new_page(), [], (tmp_path / "report.html").as_uri()
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: faults.append(request.url) if request.url != address else None)

    def open_report(network, truth=None, title=None):
        write_results(network, tmp_path, truth=truth, title=title)
        page.goto(address)
        return page

    yield open_report
    page.close()
    assert faults == []


def column(page, number):
    return page.locator(f"#edges tbody td:nth-child({number})").all_text_contents()


def test_the_slider_and_the_table(show):
    network = handmade(6, step=True)
    page, edges = show(network), network.edges
    drawn = page.locator("#graph .edge")
    assert drawn.count() == edges.selected.sum()
    for position in (3, 80):
        page.locator("#threshold").fill(str(position))
        assert page.locator("#level").text_content() == f"{position / 100:.2f}"
        assert drawn.count() == (edges.score >= position / 100).sum() != edges.selected.sum()
    page.locator("#reset").click()
    assert drawn.count() == edges.selected.sum()

    assert column(page, 2) == edges.source[:15].tolist()
    page.locator("#next").click()
    assert column(page, 3) == edges.target[15:30].tolist()
    page.get_by_role("button", name="Probability").dblclick()
    assert column(page, 2) == edges.source[::-1][:15].tolist()
    page.locator("#search").fill("g3")
    assert len(column(page, 2)) == ((edges.source == "G3") | (edges.target == "G3")).sum()
    page.locator("#search").fill("G1 > G2")
    page.locator("#edges tbody tr").click()
    assert page.locator("#detail h2").text_content() == "G1 → G2"
    assert page.locator("#detail .trace").count() == page.locator("#gains tbody tr").count() == 2

    assert "The residuals move together." in page.locator("#warnings").text_content()
    assert [text[1:] for text in page.locator("#stimulus .targets span").all_text_contents()] == [
        "G2 0.90"
    ] * 2
    assert page.locator("#chosen dd").all_text_contents() == ["2"]


def test_scores_that_only_rank_are_nowhere_called_probabilities(show):
    network = handmade(6, step=True)
    page = show(replace(network, notices=(Notice("ranking-only", "Only a ranking."),)))
    page.locator("#threshold").fill("80")
    assert page.locator("#graph .edge").count() == (network.edges.score >= 0.8).sum()
    page.evaluate("pickEdge({ ...edges[0], headless: 1, linked: 0.9 })")
    assert page.locator("#edges th").nth(3).text_content() == "Score"
    assert "probab" not in page.locator("body").inner_text().lower()


def test_the_picture_zooms_pans_and_picks_an_edge(show):
    page = show(handmade())
    edge = page.locator("#graph .edge").first
    middle = """edge => {
        const line = edge.querySelector(".line");
        const point = line.getPointAtLength(line.getTotalLength() / 2).matrixTransform(line.getScreenCTM());
        return [point.x, point.y, line.getTotalLength()];
    }"""
    length = edge.evaluate(middle)[2]
    page.locator("#zoom-out").click()
    x, y, shorter = edge.evaluate(middle)
    assert shorter < 0.7 * length
    title = edge.locator("title").text_content().split(":")[0]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y + 10, steps=2)
    page.mouse.up()
    assert page.locator("#detail h2").text_content() != title
    page.mouse.click(x + 30, y + 10)
    assert page.locator("#detail h2").text_content() == title


def test_on_a_narrow_screen_the_panel_covers_the_page_only_on_request(show):
    page = show(handmade())
    page.set_viewport_size({"width": 600, "height": 800})
    panel = page.locator("#detail")
    assert not panel.is_visible()
    page.locator("#graph .node circle").first.click()
    assert panel.bounding_box()["y"] < 800
    page.locator("#close").click()
    assert not panel.is_visible()


def test_the_pages_responses_are_those_of_the_dsf(show):
    network = handmade(pole=0.6, lags=3, delay=100)
    page, entry = show(network), network.dsf(1)[0]["G2", "G1"]
    edge = "responseRow.get(pairKey(0, 1)), 1"
    step, frequency = page.evaluate(f"stepCurve({edge})"), page.evaluate(f"frequencyCurve({edge})")
    expected = control.forced_response(entry, inputs=np.ones(400)).outputs
    np.testing.assert_allclose(step["y"], expected[np.rint(np.array(step["x"]) / 0.5).astype(int)], atol=1e-5)
    assert step["y"][-1] == pytest.approx(expected[-1], rel=0.02)
    np.testing.assert_allclose(
        frequency["y"], abs(entry(np.exp(1j * np.pi * np.array(frequency["x"])))), 1e-4
    )
    verb = "raises" if expected[-1] > 0 else "lowers"
    assert page.evaluate("responseSentences(responseRow.get(pairKey(0, 1)), [0, 1])") == f"G1 {verb} G2."
    page.get_by_role("button", name="Frequency response").click()
    assert "cycles per min" in page.locator("#detail .chart").text_content()


def test_a_node_shows_its_data_and_its_fit(show):
    network = handmade()
    network.data.experiments[0].values[7, 2] = np.nan
    page = show(network)
    page.locator("#graph .node circle").nth(2).click()
    assert page.locator("#detail h2").text_content() == "G3"
    measured, fit = network.data.experiments[0].values[:, 2], network.predict().loc["run 1", "G3"].to_numpy()
    heights = []
    for trace in page.locator("#detail .trace").all()[:2]:
        heights += [float(point.split()[1]) for point in trace.get_attribute("d").split("h0")[:-1]]
    values = np.concatenate([measured, fit])
    assert np.corrcoef(heights, values[~np.isnan(values)])[0, 1] < -0.9999

    box = page.locator("#matrix").bounding_box()
    page.locator("#matrix").click(position={"x": box["width"] - 10, "y": box["height"] - 10})
    assert page.locator("#detail h2").text_content() == "u → G5"


def test_a_node_shows_the_cycle_that_was_taken_out(show):
    cycle = 5 * np.sin(2 * np.pi * np.arange(240) / 24)
    page = show(infer(simulate(chain(3), 240, np.random.default_rng(0)) + cycle[:, None], cycle=24))
    page.locator("#graph .node circle").first.click()
    dashed = page.locator("#detail .trace").nth(2).get_attribute("d")
    assert np.corrcoef([float(point.split()[1]) for point in dashed.split("h0")[:-1]], cycle)[0, 1] < -0.98
    assert "taken out" in page.locator("#detail").text_content()


def test_the_truth_marks_wrong_and_missed_edges(show):
    network = handmade(8)
    between = network.edges.query("source != 'u'")
    selected = between.selected.sum()
    truth = between.iloc[2 : selected + 3][["source", "target"]]
    page = show(network, truth)
    counts = [page.locator(f"#graph .edge.{kind}").count() for kind in ("correct", "wrong", "missed")]
    assert counts == [selected - 2, 2, 3]
    assert f"{score(network, truth)['aupr']:.3g}" in page.locator("#truth").text_content()
    assert page.locator("#curve .trace").count() == 3
    page.locator("#filter").select_option("missed")
    assert column(page, 2) == truth.source[-3:].tolist()
    page.locator("#mark-truth").uncheck()
    assert page.locator("#graph .edge.missed").count() == 0


def test_names_stay_text(show):
    markup = '<img src="x" onerror="alert(1)"><!--<script>{{ 7 * 7 }}'
    network = handmade(AWKWARD, inputs=(markup,), step=True)
    network = replace(
        network,
        experiments=(markup, "$type"),
        notices=(Notice("odd", markup), Notice("ranking-only", markup)),
        conditions={markup: (markup,), "$type": ("$type",)},
        chosen={markup: [markup]},
        settings={"regulators": [markup]},
        data=replace(network.data, time_unit=markup),
    )
    page = show(network, pd.DataFrame([AWKWARD[:2]]), markup)
    assert page.locator("#graph .node title").all_text_contents() == list(network.signals)
    for place in (
        "h1",
        "#verdict > :first-child",
        "#differences",
        "#warnings",
        "#chosen",
        "#stimulus",
        "#gains",
        "#python",
    ):
        assert markup in page.locator(place).text_content()
    page.locator("#graph .node rect").click()
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_result_without_edges_data_or_probabilities(show):
    network = handmade(inputs=(), experiments=1)
    nothing = Effects(*(values[:0] for values in vars(network._effects).values() if values is not None))
    bare = replace(
        network, gives_probabilities=False, _selected=np.eye(5, dtype=bool), _effects=nothing, data=None
    )
    page = show(bare, pd.DataFrame(columns=["source", "target"]))
    assert page.locator("#graph .edge").count() == 0
    page.locator("#threshold").fill("0")
    assert page.locator("#graph .edge").count() == 20
    page.locator("#edges tbody tr").first.click()
    assert "not selected" in page.locator("#detail").text_content()


def test_the_page_answers_what_python_does(show):
    network = infer(Path(__file__).parents[2] / "config/example/cultures.tsv", inputs=["light"])
    page = show(network)
    assert page.locator("h1").text_content() == "What drives what in control, treated"
    assert "factor → enzyme is lost in treated" in page.locator("#verdict").text_content()
    assert page.locator("#graph .changed").count() == 1 < page.locator("#graph .edge").count()
    page.locator("#only-changed").check()
    assert [text.split(":")[0] for text in page.locator("#graph .edge title").all_text_contents()] == [
        "factor → enzyme"
    ]
    page.locator("#only-changed").uncheck()
    page.locator("#differences tr.changed").click()
    assert "In treated, factor has no clear effect on enzyme." in page.locator("#sentence").text_content()
    colours = {trace.get_attribute("stroke") for trace in page.locator("#detail .trace").all()}
    assert len(colours) == 2 and not colours & set(
        page.evaluate("Object.values(EDGE_STYLES).map(s => s.colour)")
    )

    page.locator("#search").fill("sensor > factor")
    page.locator("#edges tbody tr").click()
    assert page.locator("#why").text_content() == str(network.explain("sensor", "factor"))
    best = network.validation.sort_values("improvement").iloc[-1]
    page.locator("#validation tbody tr").first.click()
    assert f"{int(100 * best.improvement)}% less" in page.locator("#quality").text_content()
    assert page.locator("#next-experiments td").first.text_content() == network.next_experiments.node[0]

    page.evaluate("pickNode(names.indexOf('enzyme'))")
    page.locator("#only-neighbours").check()
    assert set(page.locator("#graph .node title").all_text_contents()) == {"enzyme", "factor"}
    page.locator("#graph .node circle").last.click()
    assert page.locator("#graph .node").count() == 4


def test_with_nothing_selected_the_best_candidates_are_faint(show):
    network = infer(simulate(0.5 * np.eye(4), 30, np.random.default_rng(0)))
    page = show(network)
    assert "No edge was selected" in page.locator("#verdict").text_content()
    assert (page.locator("#graph .candidate").count(), page.locator("#graph .edge").count()) == (4, 0)
    assert "cannot tell" in page.locator("#why").text_content()
    assert [len(lines.get_paths()) for lines in network.plot().collections[:1]] == [4]


def test_a_hundred_names_do_not_collide_and_a_phone_gets_a_short_page(show):
    page = show(handmade([f"gene {k}" for k in range(100)], experiments=10, step=True))
    boxes = np.array(
        page.evaluate(
            """[...document.querySelectorAll("#graph text:not(.covered)")]
                .map((text) => text.getBoundingClientRect()).map((b) => [b.left, b.top, b.right, b.bottom])"""
        )
    )
    overlap = np.minimum(boxes[:, None, 2:], boxes[:, 2:]) - np.maximum(boxes[:, None, :2], boxes[:, :2])
    assert (overlap > 1).all(axis=2).sum() == len(boxes) > 60
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    width, height = page.evaluate("[document.documentElement.scrollWidth, document.body.scrollHeight]")
    assert width <= 390 and height < 2500


def test_a_thousand_nodes(show, tmp_path):
    network = handmade(1000, experiments=3, samples=300)
    page = show(network)
    assert (tmp_path / "report.html").stat().st_size < 8e6
    page.locator("#threshold").fill("0")
    assert page.locator("#graph .edge").count() == 3000
    assert "or more" in page.locator("#shown").text_content()
    page.locator("#search").fill("G999 > G1000")
    page.locator("#edges tbody tr").click()
    assert page.locator("#detail .trace").count() == 3


def test_a_group_opens_and_the_picture_keeps_to_the_edges(show):
    network = infer(twins(np.random.default_rng(1)), screen=True)
    page = show(network, truth=pd.DataFrame({"source": ["y1", "y4"], "target": ["y3", "y5"]}))
    assert page.locator("#graph .node").count() == 4
    page.locator("#threshold").fill("0")
    page.locator(".group summary").click()
    page.locator(".group .targets").first.wait_for()
    assert page.locator(".group .targets button").all_text_contents()[2:] == ["y3"]
    page.locator(".group").get_by_role("button", name="y3").click()
    score, detail = network.group_edges.score[0], page.locator("#detail").text_content()
    assert score > 0.98 and f"One of group 1 acts on it with probability {score:.2g}." in detail


def test_a_joint_effect_is_named_and_drawn_over_the_data(show):
    page = show(infer(rooms(), inputs=["heat", "door"]))
    page.evaluate("pickEdge(edges.find((edge) => edge.source === 0 && edge.target === 1))")
    assert page.locator("#sentence").text_content().startswith("a acts on b when door is on")
    assert page.locator("#detail .chart").first.locator(".trace").count() == 4
