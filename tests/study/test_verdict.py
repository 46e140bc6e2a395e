"""One verdict, which leads wherever a result is shown."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import msxr
from msxr.study.verdict import Grounds, decide
from msxr.validation.accuracy import Interval, Metrics
from msxr.validation.audits.audit import AuditResult

QUICK = {"folds": 3, "repeats": 1}


def verdict(low, *audits, subjects=(30, 30), recalls=(0.9, 0.9)):
    found = Interval(value=low + 0.04, low=low, high=low + 0.05)
    return decide(
        Grounds(
            metrics=Metrics(balanced_accuracy=found, accuracy=found),
            recalls=dict(zip("abc", recalls, strict=False)),
            subjects=dict(zip("abc", subjects, strict=False)),
            audits=audits,
        )
    )


@pytest.mark.parametrize(
    ("low", "code", "words"),
    [
        (0.5, "chance", "do not clearly separate"),
        (0.51, "separates", "but not reliably"),
        (0.66, "separates", "separate moderately well"),
        (0.81, "separates", "separate well"),
        (0.91, "separates", "separate very well"),
    ],
)
def test_the_words_follow_the_lower_end_of_the_interval(low, code, words):
    assert verdict(low).code == code
    assert words in verdict(low).message


def test_the_gravest_doubt_leads_and_chance_outranks_it():
    slight = AuditResult("a", "raised", "", doubt="one thing", gravity=10)
    grave = AuditResult("b", "raised", "", doubt="another", gravity=90)
    found = verdict(0.9, slight, grave)
    assert found.code == "doubtful"
    assert found.message.startswith("The classes separate, but another.")
    assert "Also, one thing." in found.message
    assert verdict(0.4, grave).code == "chance"
    assert verdict(0.9, grave, AuditResult("c", "raised", "", means_chance=True)).code == "chance"
    assert verdict(0.9, AuditResult("d", "raised", "A plain warning")).code == "separates"


def test_a_missed_class_and_too_few_subjects_are_told():
    three = verdict(0.7, subjects=(30, 30, 3), recalls=(1, 1, 0.3))
    assert (three.code, "less than half of 'c'" in three.message) == ("separates", True)
    assert verdict(0.7, subjects=(30, 4)).code == "doubtful"


def as_read(page):
    body = re.sub(r"<(style|script|title)\b.*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def views(result, folder):
    """The terminal, the page and the notebook as plain text, after checking what leads them."""
    result.save(folder)
    name = "summary.json" if isinstance(result, msxr.Result) else "comparison.json"
    message = json.loads((folder / name).read_text("utf-8"))["verdict"]["message"]
    terminal = " ".join(str(result).split())
    pages = [as_read((folder / "report.html").read_text("utf-8")), as_read(result._repr_html_())]
    assert terminal.startswith(message)
    assert all(0 <= page.find(message) < 150 for page in pages)
    return [terminal, *pages]


def test_with_no_marker_every_view_says_chance_and_lists_nothing(simulated, tmp_path):
    result = msxr.run(simulated(markers=0, points=1500), **QUICK)
    summary = result.summary
    assert summary["verdict"]["code"] == "chance"
    assert (summary["markers"], summary["panel"]) == ([], None)
    assert not result.markers["in_panel"].any()
    for text in views(result, tmp_path / "out"):
        assert not re.search("Top markers|Panel|raised nothing", text)
        assert "each spectrum is taken for another subject" in text
    unchecked = [a["title"].lower() for a in summary["audits"] if a["status"] == "not-checked"]
    assert len(unchecked) >= 3
    assert all(title in summary["verdict"]["message"] for title in unchecked)


def test_a_doubt_leads_every_view_of_a_comparison(simulated, tmp_path):
    cohort = simulated(samples=40, points=1500, markers=0, batches=2, confounding=1.0)
    comparison = msxr.compare(cohort, ["standard", "driams"], **QUICK)
    assert comparison.summary["verdict"]["code"] == "doubtful"
    (warning,) = [w for w in comparison.summary["warnings"] if w["code"] == "batch-confounded"]
    for text in views(comparison, tmp_path / "out"):
        assert warning["message"] in text
        assert "each spectrum is taken for another subject" in text
    best = comparison.results[comparison.summary["best"]].summary["subject_metrics"]
    assert comparison.summary["best_accuracy"]["low"] < best["balanced_accuracy"]["low"]


def test_subjects_come_first_and_count_once(simulated, tmp_path):
    """One subject of each class has the wrong label, and many more spectra than the others."""
    cohort = simulated(samples=240, replicates=8, points=1000, markers=4, effect=4.0)
    subject, replicate = np.divmod(np.arange(240), 8)
    swapped = np.where(cohort.label.values == "case", "control", "case")
    labels = np.where(subject < 2, swapped, cohort.label.values).astype(object)
    cohort = cohort.assign_coords(label=("sample", labels))
    result = msxr.run(cohort.isel(sample=(subject < 2) | (replicate < 2)), "standard", **QUICK)
    terminal, *_ = views(result, tmp_path / "out")
    calls, said = pd.read_csv(tmp_path / "out/subjects.csv"), result.predictions
    assert sorted(calls["spectra"]) == [2] * 28 + [8] * 2
    by_subject, by_spectrum = (
        (table["label"] == table["predicted"]).groupby(table["label"]).mean().mean()
        for table in (calls, said)
    )
    assert by_subject > by_spectrum + 0.05
    for key, expected in (("subject_metrics", by_subject), ("metrics", by_spectrum)):
        assert result.summary[key]["balanced_accuracy"]["value"] == pytest.approx(expected)
    assert f"held-out subjects is {by_subject:.0%}" in result.summary["verdict"]["message"]
    assert "measure subjects spectra" in terminal
    means = said.groupby("group")["score"].mean()
    np.testing.assert_allclose(calls["score"], means[calls["subject"]], rtol=1e-4)
