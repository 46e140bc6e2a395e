"""The manual's code runs, its links lead somewhere, and it names the whole public interface."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import msxr
from msxr.features.registry import FITTED_STEPS
from msxr.io.formats.reader import READERS
from msxr.spectra import STEPS
from msxr.validation.audits.audit import AUDITS

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    {*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")} - set(ROOT.glob("docs/generated/*"))
)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def own_registries(monkeypatch):
    """The parts that a page registers must not take part in other tests."""
    for registry in (STEPS, FITTED_STEPS, READERS, AUDITS):
        monkeypatch.setattr(registry, "_parts", dict(registry))


@pytest.mark.usefixtures("own_registries")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    names = {"__name__": "__main__"}
    try:
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), names)
    finally:
        pyplot.close("all")


def test_the_tutorials_commands_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(ROOT / "docs/tutorial.md", "sh")).splitlines():
        command, _, file = line.partition(" > ")
        printed = cli(*shlex.split(command)[1:]).stdout
        if file:
            Path(file).write_text(printed, "utf-8")
    assert len(Path("predictions.csv").read_text("utf-8").splitlines()) == 121


def test_the_example_recipe_is_valid():
    (text,) = blocks(ROOT / "docs/recipes.md", "toml")
    assert msxr.load_recipe(tomllib.loads(text)).classifier.name == "adaboost"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_every_public_name_is_documented():
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "plots.md"))
    modules = (msxr, msxr.features, msxr.classifiers, msxr.plot)
    assert not [name for module in modules for name in module.__all__ if f"`{name}" not in text]
