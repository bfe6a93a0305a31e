"""The manual's snippets and the examples run as written."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from tests.support import lockstep_cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def follow(page, capsys):
    """Save each TOML block that names its file, and run the Python and `sh` blocks in order."""
    names, printed = {"__name__": "__main__"}, []
    for language, text in blocks(page):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
            printed.append(capsys.readouterr().out)
        elif language == "sh":
            for command in text.splitlines():
                status, out, err = lockstep_cli(capsys, *shlex.split(command)[1:])
                assert status == 0, f"{command}\n{err}"
                printed.append(out)
    return printed


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.stem != "tutorial" and {"python", "sh"} & {b[0] for b in blocks(p)}],
    ids=lambda page: page.stem,
)
def test_a_pages_snippets_run(page, capsys):
    assert follow(page, capsys)


def test_the_tutorial_gives_what_it_says(capsys):
    *_, small, extinction, large, own_code, use = follow(ROOT / "docs" / "tutorial.md", capsys)
    assert "differs" in small
    assert "early-extinction" in small
    assert re.search(r"nobody is infected on day 20 +0\.2[2-5]", extinction)
    assert "agrees" in large
    assert "agrees" in own_code
    assert "model-mismatch" not in own_code
    assert re.search(r"shuts in [67]\d% of runs", use)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_testing_and_isolating_halves_the_outbreak():
    infected = runpy.run_path(str(ROOT / "examples" / "isolate_with_mesa.py"))["infected"]
    assert infected["Test and isolate"] < 0.5 * infected["No testing"]


def test_the_ensembles_example_reruns_its_file_and_draws_its_plots(capsys):
    runpy.run_path(str(ROOT / "examples" / "ensembles.py"))
    assert "The file reruns identically: True" in capsys.readouterr().out
    assert len(list(Path().glob("*.png"))) == 3


def test_the_extinction_example_finds_that_a_lockdown_makes_loss_likely(monkeypatch):
    monkeypatch.setattr("sys.argv", ["extinction.py", "100"])
    names = runpy.run_path(str(ROOT / "examples" / "extinction.py"))
    assert names["found"].probability < 1e-4
    assert 250 < names["study"].size < 450
    assert len(list(Path().glob("*.png"))) == 3
