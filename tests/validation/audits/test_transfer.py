"""Accuracy on a batch that the model never saw."""

import numpy as np
import pytest

import msxr
from msxr.features import CorrectBatches
from msxr.features.base import covariate_table

CODE = "batch-transfer"
CENTRE = {"covariates.1.step": "correct_batches", "covariates.1.unseen": "center"}


def peak_lists(labs, shift, own_markers, subjects=40):
    """Cases are higher in the first peak, or in one of their lab's own. The last lab is off."""
    rng = np.random.default_rng(0)
    lab, case = np.arange(labs).repeat(subjects), np.arange(labs * subjects) % 2
    levels = rng.normal(0, 0.1, (len(lab), 12))
    levels[np.arange(len(lab)), lab if own_markers else 0] += 0.8 * case
    levels[:, 0] += shift * (lab == labs - 1)
    cohort = msxr.make_cohort(
        [2000.0 + 100 * np.arange(12)] * len(lab), list(100 * np.exp(levels)),
        label=np.array(["control", "case"])[case], centroided=True,
    )  # fmt: skip
    return cohort.assign_coords(lab=("sample", [f"lab{number}" for number in lab]))


@pytest.mark.parametrize("batch", ["lab", None])
def test_a_model_that_fails_in_a_new_lab(study, batch):
    verdict, audits = study(peak_lists(3, 0, own_markers=True), batch=batch)
    found, unseen = audits[CODE], audits[CODE].figures["balanced_accuracy"]["value"]
    assert (verdict, found.status, audits["batch-confounded"].status) == (
        "doubtful", "raised", "passed",
    )  # fmt: skip
    assert unseen < 0.65 < 0.9 < found.figures["mixed"]
    assert f"unseen lab balanced accuracy falls to {unseen:.0%}" in found.doubt
    table = found.figures["table"]
    assert [(row["batch"], row["subjects"]) for row in table] == [(f"lab{n}", 40) for n in range(3)]
    assert np.mean([row["unseen"] for row in table]) == pytest.approx(unseen)


def test_a_marker_that_holds_in_every_lab_passes(study):
    verdict, audits = study(peak_lists(3, 0, own_markers=False), batch="lab")
    assert (verdict, audits[CODE].status) == ("separates", "passed")


def test_no_subject_is_trained_on_while_its_batch_is_held_out(audit, sheet):
    seen = []

    def keep(designs):
        seen.extend(fold for design in designs for fold in design.folds)
        return [None] * len(designs)

    groups, batch = np.arange(120) // 2, (np.arange(120) + 1) // 16
    found = audit(CODE, sheet(groups % 2, group=groups, batch=batch), validate=keep)
    assert found.status == "not-checked"
    assert sorted(np.concatenate([fold.test for fold in seen])) == list(range(120))
    for fold in seen:
        assert not set(groups[fold.train]) & set(groups[fold.test])
        assert not set(batch[fold.train]) & set(batch[fold.test])


@pytest.mark.parametrize("batch", [["a"] * 40, ["a", "b"] * 20], ids=["one", "a class each"])
def test_where_no_batch_can_be_held_out_nothing_passes(audit, sheet, batch):
    assert audit(CODE, sheet(np.arange(40) % 2, batch=batch)).status == "not-checked"


def test_centring_mends_a_shifted_lab_in_the_audit_and_in_predict(study, monkeypatch):
    cohort = peak_lists(3, 1.0, own_markers=False)
    plain = study(cohort, batch="lab")[1][CODE]
    centred = study(cohort, CENTRE, batch="lab")[1][CODE]
    assert plain.figures["table"][2]["unseen"] < 0.6 < 0.85 < centred.figures["table"][2]["unseen"]

    old, new = cohort.isel(sample=slice(80)), cohort.isel(sample=slice(80, None))
    result = msxr.run(old, "standard", batch="lab", repeats=1, settings=CENTRE)
    assert "same shares" in " ".join(result.summary["notes"])
    # A batch that spans several slabs is still centred as a whole.
    singly = [slice(row, row + 1) for row in range(40)]
    monkeypatch.setattr("msxr.model.replay.slab_rows", lambda *_: singly)
    with pytest.warns(msxr.MsxrWarning, match="unlike-training"):
        called = msxr.predict(result, new.drop_vars("label"))
    assert (called["predicted"] == new["label"].values).mean() > 0.85


def test_only_a_named_unseen_batch_of_some_size_is_centred():
    batches = np.repeat(["a", "b", "new", "tiny", ""], [10, 10, 6, 3, 5])
    x = np.random.default_rng(0).normal(size=(34, 3)) + 5 * (np.arange(34) >= 20)[:, None]
    cohort = msxr.make_cohort([1.0], np.ones((34, 1)), batch=batches)
    table = covariate_table(x, cohort, np.array([1.0, 2, 3]), "height")
    step = CorrectBatches(unseen="center").fit(table[:20])
    with pytest.warns(msxr.MsxrWarning, match="without a batch, tiny uncorrected"):
        moved = step.transform(table).values
    np.testing.assert_allclose(
        moved[20:26], x[20:26] - x[20:26].mean(0) + x[:20].mean(0), atol=1e-5
    )
    np.testing.assert_array_equal(moved[26:], table.values[26:])


def test_three_real_labs(reference):
    folder = reference / "data" / "covid_3labs"
    cohort = msxr.open_cohort(folder / "peaks.csv.gz", sheet=folder / "labels.csv", centroided=True)
    summary = msxr.run(cohort, "standard", batch="lab", repeats=1).summary
    assert summary["verdict"]["code"] == "doubtful"
    assert "unseen lab" in summary["verdict"]["message"]
    assert CODE in [warning["code"] for warning in summary["warnings"]]
