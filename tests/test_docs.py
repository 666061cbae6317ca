"""The manual against the product."""

import os
import re
import runpy
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import dsfnet
from dsfnet import parts
from dsfnet.inference import settings
from tests.systems import chain, edges_of, found, infer, simulate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", text(path), re.DOTALL)


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout + run.stderr


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    output = shell("".join(blocks("docs/tutorial.md", "sh")), tmp_path)
    (tmp_path / "tutorial.py").write_text("".join(blocks("docs/tutorial.md", "python")))
    output += shell("MPLBACKEND=agg python tutorial.py", tmp_path)
    for block in blocks("docs/tutorial.md", "text"):
        assert block in output
    assert (tmp_path / "out" / "report.html").is_file()


def test_the_readme_leads_from_a_file_to_a_picture(tmp_path):
    (command,) = [
        line for line in blocks("README.md", "sh")[0].splitlines() if line.startswith("dsfnet infer")
    ]
    shell(f"cp '{ROOT}/config/example/control.csv' my-data.csv\n{command}", tmp_path)
    (tmp_path / "readme.py").write_text(blocks("README.md", "python")[0])
    shell(f"cp '{ROOT}'/config/example/*.csv .\nMPLBACKEND=agg python readme.py", tmp_path)
    assert (tmp_path / "out" / "network.png").read_bytes().startswith(b"\x89PNG")


def test_the_options_page_is_current():
    assert runpy.run_path(ROOT / "docs" / "write_options.py")["page"]() == text("docs/options.md")


def test_every_warning_code_is_explained():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    explained = set(re.findall(r"`\[([a-z-]+)\]`", text("docs/warnings.md")))
    assert set(re.findall(r'Notice\(\s*"([a-z-]+)"', source)) <= explained
    assert not [code for code in explained if f'"{code}"' not in source]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"`.*?`", "", text(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(linked), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_says_which_paper_and_keeps_no_scorecard(page):
    paragraphs = [part for part in text(page).split("\n\n") if not part.startswith("#")]
    first = next((n for n, part in enumerate(paragraphs) if re.search(r"[Tt]he\spaper\b", part)), None)
    assert first is None or re.search(r"Yue|\(paper\.md", "".join(paragraphs[: first + 1]))
    assert not re.search(r"\| (Target|Met) \|\n", text(page))


def test_the_contributors_solver_works(monkeypatch):
    module = types.ModuleType("dsfnet.solvers.wald")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(blocks("docs/contributing.md", "python")[0], vars(module))
    monkeypatch.setattr(settings, "METHODS", (*settings.METHODS, "wald"))
    monkeypatch.setattr("dsfnet.api.METHODS", settings.METHODS)
    data = simulate(chain(), 500, np.random.default_rng(0))
    assert found(infer(data, "wald", threshold=12)) == edges_of(chain())


def test_the_contributors_part_works(monkeypatch, tmp_path):
    module = types.ModuleType("dsfnet.parts.warm_up")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(blocks("docs/contributing.md", "python")[1], vars(module))
    monkeypatch.setattr(parts, "PARTS", ("warm_up", *parts.PARTS))
    clean = simulate(chain(), 500, np.random.default_rng(0))
    settling = np.outer(np.exp(-np.arange(500) / 30), [20, -15, 10, 25, -20])
    network = infer(clean + settling)
    assert found(network) == edges_of(chain()) and network.chosen["warm-up"] == "dies away over 30 samples"
    assert "warm-up" not in infer(clean).chosen | infer(clean + settling, warm_up=False).chosen
    dsfnet.write_results(network, tmp_path)
    assert "dies away over 30 samples" in (tmp_path / "report.html").read_text(encoding="utf-8")
    start = dict(zip(network.nodes, settling[0], strict=True))
    np.testing.assert_allclose(dsfnet.load(tmp_path / "network.h5").simulate(initial=start), settling, atol=3)
