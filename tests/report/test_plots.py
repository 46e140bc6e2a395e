from dataclasses import replace
from io import BytesIO
from itertools import combinations
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.calibration import calibration_curve
from sklearn.metrics import average_precision_score, confusion_matrix, roc_auc_score

import msxr
from msxr import plot
from msxr.report import style

OF_COHORTS = ["spectra", "class_means", "gel", "alignment", "pca", "dendrogram", "quality"]
OF_RESULTS = {
    "classwise-peaks": [
        "density", "boosting_error", "boosting_misses", "pattern_function", "sites_by_fold",
    ],
    "ppc": [
        "height_histogram", "shrinkage_error", "false_discoveries", "heat_map", "height_sheet",
        "error_by_sites",
    ],
    "wavelet": ["wavelet_votes", "wavelet_alpha", "wavelet_error", "elimination_error"],
    "standard": [
        "roc", "confusion", "scores", "marker_means", "marker_box", "marker_roc", "marker_auc",
        "volcano", "precision_recall", "calibration", "subgroups", "learning_curve",
    ],
}  # fmt: skip


def line(ax, label):
    (found,) = [one for one in ax.lines if one.get_label().startswith(label)]
    return found.get_xydata().T


def words(ax):
    image = BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    return "|".join(ElementTree.fromstring(image.getvalue()).itertext())


def test_every_plot_is_tested_here():
    listed = {*OF_COHORTS, *(name for names in OF_RESULTS.values() for name in names)}
    assert set(plot.__all__) == listed | {"before_after", "site_spectra", "audit", "accuracies"}


@pytest.mark.parametrize(
    ("recipe", "name"),
    [(None, name) for name in OF_COHORTS]
    + [(recipe, name) for recipe, names in OF_RESULTS.items() for name in names],
)
def test_a_plot_draws_on_the_given_axes_and_labels_them(cohort, result_of, recipe, name):
    ax = Figure((6, 4)).add_subplot()
    assert getattr(plot, name)(result_of(recipe) if recipe else cohort, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel() or ax.get_xticklabels()[0].get_text() == "case"
    assert ax.get_ylabel() or name in ("dendrogram", "subgroups")
    assert tuple(ax.figure.get_size_inches()) == (6, 4)


def test_without_axes_a_plot_shows_in_a_notebook_and_leaves_pyplot_alone(cohort):
    ax = plot.spectra(cohort)
    assert ax._repr_png_().startswith(b"\x89PNG")
    assert ax.figure.canvas.manager is None


def test_a_peak_of_one_point_survives_in_every_view():
    mz, spike = np.linspace(1000, 20_000, 200_001), 123_457
    values = np.zeros((1, len(mz)))
    values[0, spike] = 7
    cohort = msxr.make_cohort(mz, values)
    for draw in (plot.spectra, plot.class_means):
        x, y = draw(cohort).lines[0].get_xydata().T
        assert len(x) < 10_000
        assert (x[y.argmax()], y.max()) == (mz[spike], 7)
    (row,) = plot.gel(cohort).images[0].get_array()
    assert row.max() == 7
    assert row.argmax() == spike * len(row) // len(mz)


def test_spectra_show_their_baseline_and_peaks(cohort):
    marked = msxr.detect_peaks(msxr.estimate_baseline(cohort.isel(sample=[0, 1]))).compute()
    ax = plot.spectra(marked, samples=[marked.sample.values[1]])
    np.testing.assert_array_equal(line(ax, "baseline")[1], marked.baseline[1])
    np.testing.assert_array_equal(line(ax, "peaks")[0], marked.peak_mz[1])


def test_before_and_after_show_the_same_sample(cohort):
    after = msxr.normalize(cohort.isel(sample=[5, 3]))
    upper, lower = plot.before_after(cohort, after).child_axes
    np.testing.assert_array_equal(upper.lines[0].get_ydata(), cohort.intensity[5])
    np.testing.assert_array_equal(lower.lines[0].get_ydata(), after.intensity[0])


def test_class_means_are_the_means(cohort):
    expected = cohort.intensity.values[cohort.label.values == "control"].mean(axis=0)
    np.testing.assert_allclose(line(plot.class_means(cohort), "control")[1], expected, rtol=1e-5)


def test_alignment_shows_the_drift_shrink(cohort):
    ax = plot.alignment(cohort, msxr.align(msxr.remove_baseline(cohort)))
    before, after = (np.median(np.abs(line(ax, name)[1])) for name in ("before", "after"))
    assert after < before / 2


def test_principal_components_match_an_exact_decomposition(result_of):
    result = result_of("classwise-peaks")
    x = result.covariates.values.astype(float)
    x = (x - x.mean(axis=0))[:, x.std(axis=0) > 0] / x.std(axis=0)[x.std(axis=0) > 0]
    left, singular, _ = np.linalg.svd(x)
    expected = (left[:, 0] * singular[0])[result.covariates.batch.values == "batch1"]
    drawn = line(plot.pca(result, by="batch"), "batch1")[0]
    np.testing.assert_allclose(np.abs(drawn), np.abs(expected), atol=0.02 * singular[0])


def test_peak_lists_are_drawn_too(cohort):
    peaks = msxr.process(cohort, "standard")[["peak_mz", "peak_height", "mz"]].compute()
    for draw in (plot.spectra, plot.gel, plot.alignment, plot.pca, plot.dendrogram):
        assert draw(peaks).has_data()
    with pytest.raises(msxr.DataError, match="peak lists"):
        plot.class_means(peaks)


def test_roc_and_confusion_agree_with_scikit_learn(awkward_result):
    said, positive = awkward_result.predictions, awkward_result.summary["positive"]
    expected = np.mean(
        [
            roc_auc_score(fold["label"] == positive, fold[f"probability_{positive}"])
            for _, fold in said.groupby("fold")
        ]
    )
    x, y = plot.roc(awkward_result).lines[0].get_xydata().T
    assert np.trapezoid(y, x) == pytest.approx(expected, abs=0.003)
    shares = confusion_matrix(said["label"], said["predicted"], normalize="true")
    np.testing.assert_allclose(plot.confusion(awkward_result).images[0].get_array(), shares)


def test_precision_and_calibration_agree_with_scikit_learn(result_of):
    result = result_of("standard")
    said = result.predictions.query("repeat == 1").copy()
    cases = said["label"] == "case"
    said["probability_case"] = 0.3 * cases + 0.7 * np.random.default_rng(0).random(len(said))
    noisy = replace(result, predictions=said)
    recall, precision = line(plot.precision_recall(noisy), "case")
    expected = average_precision_score(cases, said["probability_case"])
    assert np.trapezoid(precision, recall) == pytest.approx(expected, abs=0.005)
    observed, stated = calibration_curve(
        cases, said["probability_case"], n_bins=3, strategy="quantile"
    )
    np.testing.assert_allclose(line(plot.calibration(noisy), "this cohort"), [stated, observed])


def test_markers_and_scores_count_each_subject_once(result_of):
    result = result_of("standard")
    assert len(line(plot.scores(result), "case")[0]) == 12
    assert len(plot.marker_box(result).lines[0].get_xdata()) == 12
    x, y = plot.marker_roc(result).lines[0].get_xydata().T
    assert np.trapezoid(y, x) == pytest.approx(result.markers["auc"][0])


def test_a_pattern_function_rises_when_the_marker_is_higher_in_the_positive_class(result_of):
    result = result_of("classwise-peaks")
    votes = plot.pattern_function(result).lines[0].get_ydata()
    assert (votes[-1] > votes[0]) == (result.markers["higher_in"][0] == "case")


def test_the_vote_curve_passes_through_the_survivors(result_of):
    result = result_of("wavelet")
    alphas, survivors = plot.wavelet_votes(result).lines[0].get_xydata().T
    step = result.pipeline.features
    assert survivors[np.abs(alphas - step.alpha_).argmin()] == step.survivors_


def test_accuracies_draw_each_result(result_of):
    results = {0.5: result_of("ppc"), 0.9: result_of("standard")}
    expected = [r.summary["metrics"]["balanced_accuracy"]["value"] for r in results.values()]
    assert list(plot.accuracies(results).lines[0].get_xdata()) == expected


def test_every_audit_has_a_figure(awkward_result):
    checked = [audit.code for audit in awkward_result.audits if audit.status != "not-checked"]
    assert len(checked) >= 5
    for code in checked:
        assert plot.audit(awkward_result, code).has_data()


@pytest.mark.parametrize("name", ["$x^$", "$x^", r"a\$b$", "_hidden", "<script>", "{0}%s"])
def test_a_name_is_printed_as_it_is(name):
    cohort = msxr.make_cohort([1, 2, 3], [[1, 5, 2]])
    assert name in words(plot.class_means(cohort.assign_coords(label=("sample", [name]))))
    assert name in words(plot.spectra(cohort.assign_coords(sample=[name])))


def test_no_two_of_many_classes_look_alike():
    for look in (style.line_style, style.point_style):
        assert all(a != b for a, b in combinations(map(look, range(80)), 2))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda c, r: plot.roc(c), "result of msxr.run"),
        (lambda c, r: plot.heat_map(r), "needs a recipe with PeakContrasts"),
        (lambda c, r: plot.marker_box(r, rank=0), "rank must lie from 1"),
        (lambda c, r: plot.audit(r, "batch"), "Did you mean|Choose from"),
        (lambda c, r: plot.audit(r, "noise-predicts-label"), "nothing to draw"),
        (lambda c, r: plot.spectra(c, samples=["nobody"]), "no sample 'nobody'"),
        (lambda c, r: plot.pca(c, by="btach"), "Did you mean 'batch'"),
        (lambda c, r: plot.quality(r, measure="tic"), "qc_tic"),
        (lambda c, r: plot.gel(r), "not an xarray Dataset"),
        (lambda c, r: plot.accuracies([r]), "dictionary of results"),
    ],
)
def test_a_mistake_gets_its_remedy(cohort, result_of, draw, message):
    with pytest.raises(msxr.MsxrError, match=message):
        draw(cohort, result_of("standard"))
