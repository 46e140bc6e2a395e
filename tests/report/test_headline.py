import pytest

from msxr.report.headline import headline


def said(value, low, *, codes=(), recalls=None, across=None):
    recalls = recalls or {"a": value, "b": value}
    summary = {
        "metrics": {"balanced_accuracy": {"value": value, "low": low, "high": 1.0}},
        "cohort": {"classes": recalls},
        "warnings": [{"code": code} for code in codes],
        "audits": [{"figures": {"leave_one_batch_out": across} if across else {}}],
    }
    return headline(summary, recalls)


@pytest.mark.parametrize(
    ("low", "words"),
    [
        (0.95, "separate very well"),
        (0.85, "separate well"),
        (0.7, "moderately"),
        (0.55, "not reliably"),
        (0.5, "do not clearly separate"),
    ],
)
def test_the_words_follow_the_lower_end_of_the_interval(low, words):
    assert words in said(0.99, low).title


def test_the_text_gives_the_interval_and_chance():
    text = said(0.8, 0.7, recalls={"a": 0.9, "b": 0.9, "c": 0.9, "d": 0.5}).text
    for part in ("80%", "70% to 100%", "Guessing gives 25%", "worst on d"):
        assert part in text


@pytest.mark.parametrize(
    "code",
    [
        "noise-predicts-label",
        "batch-confounded",
        "ungrouped-replicates",
        "chance-not-excluded",
        "few-subjects",
    ],
)
def test_a_grave_warning_overrules_a_fine_accuracy(code):
    found = said(0.99, 0.97, codes=[code])
    assert found.tone != "good"
    assert "well" not in found.title
    assert "not rely" in found.text


def test_any_other_warning_shows_in_the_title():
    assert "warning" in said(0.99, 0.97, codes=["duplicate-spectra"]).title


def test_a_fall_on_a_new_batch_shows_in_the_title():
    assert "new batch" in said(0.95, 0.9, across={"value": 0.6, "high": 0.7}).title
    assert said(0.95, 0.9, across={"value": 0.85, "high": 0.97}).tone == "good"
    assert said(0.95, 0.9, across={"value": 0.91, "high": 0.94}).tone == "good"


def test_a_lost_class_is_not_hidden_by_the_others():
    recalls = dict.fromkeys("abcdefghi", 1.0) | {"j": 0.0}
    assert "not all" in said(0.9, 0.87, recalls=recalls).title
