import re
from base64 import b64decode
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msxr
from msxr.report import figures, style
from msxr.report.embedding import chart_curves, picture
from msxr.report.page import run_page
from msxr.report.svg import as_svg


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        ("classwise-peaks", ["Density", "Pattern function", "error by round", "misses"]),
        ("ppc", ["Peak heights", "Delta", "False discovery", "Top sites"]),
        ("wavelet", ["against alpha", "number of wavelet", "eliminated"]),
    ],
)
def test_a_method_brings_its_own_figures(result_of, recipe, expected):
    captions = " ".join(one.caption for one in figures.method_figures(result_of(recipe)))
    assert [words for words in expected if words not in captions] == []
    assert ("Density" in captions) == (recipe == "classwise-peaks")


def test_a_hundred_thousand_long_spectra_stay_under_ten_megabytes(result_of):
    result, rng = result_of("standard"), np.random.default_rng(0)
    rows = np.arange(100_000) % 48
    ids = np.array([f"spectrum-{i}" for i in range(len(rows))], object)

    def enlarged(table, noisy):
        table = table.iloc[rows].assign(sample=ids, group="").reset_index(drop=True)
        return table.assign(**{c: table[c] * rng.uniform(0.5, 1, len(rows)) for c in noisy})

    covariates = result.covariates.isel(sample=rows).assign_coords(sample=ids).drop_vars("group")
    axis = {"class": result.class_means["class"].values, "mz": np.linspace(2000, 5000, 1_000_000)}
    large = replace(
        result,
        predictions=enlarged(result.predictions, ["score", "probability_case"]),
        quality=enlarged(result.quality, ["qc_tic", "qc_noise"]).assign(qc_outlier=rows < 9),
        covariates=covariates * rng.random(covariates.shape, np.float32),
        class_means=xr.DataArray(rng.random((2, 1_000_000)), axis),
        markers=pd.concat([result.markers] * 100, ignore_index=True).head(1000),
    )
    page = run_page(large, result.recipe.to_dict())
    assert page.count("<img") >= run_page(result, result.recipe.to_dict()).count("<img") > 12
    assert len(page.encode()) < 10e6


def test_the_chart_keeps_a_peak_of_one_point():
    values, mz = np.zeros((1, 1_000_000)), np.linspace(1000, 20_000, 1_000_000)
    values[0, 654_321] = 3
    (curve,) = chart_curves(xr.DataArray(values, {"class": ["a"], "mz": mz}))
    x, y = (np.frombuffer(b64decode(curve[key]), "<f4") for key in ("mz", "intensity"))
    assert len(x) < len(mz) / 3
    assert (x[y.argmax()], y.max()) == (np.float32(mz[654_321]), 3)


def test_peak_lists_in_many_classes_get_a_page():
    cohort = msxr.simulate(
        samples=84, points=2000, max_mz=5000, classes=14, markers=14, peaks=5, batches=2
    )
    peaks = msxr.process(cohort, "standard")[["peak_mz", "peak_height", "peak_count", "mz"]]
    result = msxr.run(peaks.drop_attrs(), "ppc", folds=2, repeats=1)
    page = run_page(result, result.recipe.to_dict())
    assert "guessing gives 7%" in page
    assert "Confusion matrix" in page
    assert 'id="chart"' not in page


def test_a_figure_ignores_the_users_settings_and_leaves_them_alone(result_of):
    def draw():
        return picture(lambda ax: msxr.plot.roc(result_of("standard"), ax=ax), "ROC")

    plain = draw()
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert draw() == plain
        assert mpl.rcParams["text.usetex"]


def test_ticks_stand_where_matplotlib_draws_their_values():
    def draw(ax):
        style.axes(ax).plot([2, 8], [-1, 3], "o", color="#123456")
        ax.set_xticks([2, 8, 12], ["two", "eight", "beyond"])
        ax.set(xlim=(0, 9), ylim=(4, -2), xlabel="m/z <1>", yticks=[-1, 3])

    svg = ElementTree.fromstring(as_svg(draw, 4, 3))
    dots = [(float(e.get("x")), float(e.get("y"))) for e in svg.iterfind(".//{*}use")]
    places = {
        e.text: [float(n) for n in re.findall(r"[\d.]+", e.get("transform"))[:2]]
        for e in svg.iterfind(".//{*}text")
    }
    assert set(places) == {"two", "eight", "\N{MINUS SIGN}1", "3", "m/z <1>"}
    ticks = [(places["two"][0], places["\N{MINUS SIGN}1"][1]), (places["eight"][0], places["3"][1])]
    np.testing.assert_allclose(ticks, dots, atol=0.1)
    left, top, width, height = map(float, svg.get("viewBox").split())
    assert all(left < x < left + width and top < y < top + height for x, y in places.values())


def test_a_figure_that_fails_does_not_cost_the_results():
    with pytest.warns(msxr.MsxrWarning, match="lacks the figure 'Broken'"):
        assert picture(lambda ax: 1 / 0, "Broken") is None


def test_a_notebook_gets_the_first_screen_and_keeps_its_own_style(awkward_result):
    fragment = awkward_result._repr_html_()
    assert "Top markers" in fragment
    assert "&lt;script&gt;" in fragment
    assert "<script" not in fragment
    assert "<img" not in fragment
    css = re.sub(r"/\*.*?\*/", "", fragment.split("<style>")[1].split("</style>")[0])
    selectors = [part.strip() for rule in re.findall(r"([^{}]+){", css) for part in rule.split(",")]
    assert all(selector.startswith((".msxr", "@media")) for selector in selectors)
