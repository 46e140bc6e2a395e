"""Every plot of `msxr.plot`, drawn from a simulated cohort by the code that is shown beside it."""

import inspect
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import msxr

SETUP = """\
import msxr
from msxr import plot

raw = msxr.simulate(
    samples=96, points=3000, max_mz=5000, peaks=20, markers=3, effect=1.8,
    replicates=2, batches=2,
).load()
processed = msxr.process(raw, "standard").load()

quick = {"folds": 3, "repeats": 1}
result = msxr.run(raw, "standard", by="batch", learning_curve=True, **quick)
boosted = msxr.run(raw, "classwise-peaks", settings={"classifier.repeats": 2}, **quick)
contrasts = msxr.run(raw, "ppc", **quick)
lasso = msxr.run(raw, "ppc-lasso", **quick)
settings = {
    "features.alpha": "auto",
    "features.folds": 2,
    "features.candidates": 20,
    "covariates.recursive_svm.folds": 2,
}
wavelet = msxr.run(raw, "wavelet", settings=settings, mz_range=(2500, 4000), folds=2, repeats=1)
"""
SECTIONS = {
    "processed": "Of a cohort",
    "result": "Of any result",
    "boosted": "Of common peaks and boosting",
    "contrasts": "Of peak probability contrasts",
    "lasso": "Of the lasso",
    "wavelet": "Of wavelet markers",
}
# A plot that is not listed here gets the first of the sections' objects that it can draw.
ARGUMENTS = {
    "accuracies": ("result", '{"standard": result, "ppc": contrasts, "wavelet": wavelet}'),
    "alignment": ("processed", "raw, msxr.align(msxr.remove_baseline(raw))"),
    "audit": ("result", 'result, "batch-confounded"'),
    "before_after": ("processed", "raw, processed"),
    "density": ("boosted", "boosted"),
    "error_by_sites": ("lasso", "lasso, ax=plot.error_by_sites(contrasts)"),
    "site_spectra": ("contrasts", "contrasts, raw"),
}


def draw(name: str, names: dict[str, Any], picture: Path) -> tuple[str, str] | None:
    """Save a plot, and give its section and its call."""
    tries = [ARGUMENTS[name]] if name in ARGUMENTS else [(one, one) for one in SECTIONS]
    for section, arguments in tries:
        call = f"plot.{name}({arguments})"
        try:
            drawn = eval(call, names)
        except msxr.MsxrError:
            continue
        drawn.figure.savefig(picture, dpi=90)
        return section, call
    return None


def write_page(app: Sphinx) -> None:
    folder = Path(app.confdir) / "generated"
    folder.mkdir(exist_ok=True)
    names: dict[str, Any] = {}
    exec(SETUP, names)
    entries: dict[str, list[str]] = {section: [] for section in SECTIONS}
    for name in msxr.plot.__all__:
        drawn = draw(name, names, folder / f"{name}.png")
        if drawn is None:
            logging.getLogger(__name__).warning("Nothing in the gallery suits plot.%s.", name)
            continue
        section, call = drawn
        summary = " ".join(inspect.getdoc(getattr(msxr.plot, name)).split("\n\n")[0].split())
        entries[section] += [
            f"### {name}",
            f"{summary} See {{func}}`msxr.plot.{name}`.",
            f"```python\n{call}\n```",
            f"![What plot.{name} draws]({name}.png)",
        ]
    parts = ["# Gallery", "Every plot is drawn from this study.", f"```python\n{SETUP}```"]
    for section, title in SECTIONS.items():
        parts += [f"## {title}", *entries[section]] if entries[section] else []
    (folder / "gallery.md").write_text("\n\n".join(parts) + "\n", "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_page)
