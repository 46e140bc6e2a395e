"""Labels that follow the batch, the date, the hour or the place on the plate."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from msxr.validation.audits.association import associations
from msxr.validation.audits.circumstances import Batches
from msxr.validation.audits.sampling import some_subjects
from msxr.validation.design import Design

BATCH, ORDER = "batch-confounded", "order-confounded"
HALVES = np.repeat(["control", "case"], 48)
TURNS = np.tile(["control", "case"], 48)
SPOTS = np.array([f"{row}{number}" for row in "ABCDEFGH" for number in range(1, 13)])
MINUTES = pd.date_range("2024-05-31 08:00", periods=96, freq="5min")


def test_a_label_that_follows_the_date_while_the_batch_is_another_column(simulated, study):
    cohort = simulated(markers=0, batches=2, confounding=1.0)
    dates = np.where(cohort["batch"] == "batch1", "2024-03-01", "2024-04-12")
    cohort = cohort.assign_coords(acquired=("sample", dates), ward=("sample", list("AABB") * 15))
    verdict, audits = study(cohort.drop_vars("batch"), batch="ward")
    assert verdict == "doubtful"
    assert (audits[BATCH].status, audits[BATCH].figures["variable"]) == (
        "raised", "acquisition date",
    )  # fmt: skip


def test_controls_in_the_morning_and_cases_in_the_afternoon(simulated, study):
    cohort = simulated(markers=0, days=1, run_order="by_class")
    cohort["intensity"][cohort["acquired"].values >= "2024-01-01T12", :1500] *= 2
    verdict, audits = study(cohort)
    assert (verdict, audits[ORDER].status) == ("doubtful", "raised")
    assert "time of acquisition" in audits[ORDER].doubt


@pytest.mark.parametrize("heading", ["plate", "instrument", "Site", "operator_id", "prepDate"])
def test_every_batch_like_column_is_looked_at(audit, sheet, heading):
    columns = {heading: np.repeat(["x", "y"], 48), "batch": np.tile(["a", "b"], 48)}
    found = audit(BATCH, sheet(HALVES, **columns))
    assert (found.status, found.figures["variable"]) == ("raised", heading)


@pytest.mark.parametrize("heading", ["tumour_site", "date_of_birth", "stage"])
def test_a_column_about_the_patient_is_no_batch(audit, sheet, heading):
    assert (
        audit(BATCH, sheet(HALVES, **{heading: np.repeat(["x", "y"], 48)})).status == "not-checked"
    )


def test_a_study_may_ask_whether_labs_differ(audit, sheet):
    assert audit(BATCH, sheet(HALVES, lab=HALVES)).status == "not-checked"


def test_all_cases_of_a_rare_class_in_one_batch(audit, sheet):
    labels = np.repeat(["case", "control"], [40, 760])
    found = audit(BATCH, sheet(labels, batch=np.repeat(["a", "b"], 400)))
    assert found.status == "raised"
    assert found.figures["cramers_v"] == pytest.approx(np.sqrt(40 / 760))


def test_a_slight_tilt_in_a_large_cohort_is_named_and_passes(audit, sheet):
    batch = np.repeat(["a", "b", "a", "b"], [580, 420, 420, 580])
    found = audit(BATCH, sheet(np.repeat(["case", "control"], 1000), batch=batch))
    assert found.status == "passed"
    assert "too weakly" in found.message


def test_random_rare_labels_over_uneven_dates_seldom_raise(context_of, sheet):
    rng = np.random.default_rng(0)
    context = context_of(sheet(np.repeat(["case", "control"], [10, 190])))
    alarms = 0
    for _ in range(400):
        dates = rng.choice(30, 200, p=rng.dirichlet(np.full(30, 0.7))).astype(str)
        (found,) = associations(context, np.arange(200), [Batches.of("date", "date", dates)])
        alarms += found.holds(0)
    assert alarms <= 4


def test_p_counts_subjects_and_agrees_with_fishers_test(audit, sheet):
    labels, batch = np.repeat(["a", "b"], 12), np.repeat(list("xyxy"), [9, 3, 3, 9])
    cohort = sheet(labels.repeat(10), batch=batch.repeat(10), group=np.arange(24).repeat(10))
    found = audit(BATCH, cohort)
    assert found.status == "passed"
    assert found.figures["p"] == pytest.approx(fisher_exact([[9, 3], [3, 9]])[1], rel=0.5)


def test_paired_visits_are_confounded_only_if_their_batches_differ(audit, sheet):
    subjects = np.arange(48).repeat(2)
    together = sheet(TURNS, group=subjects, batch=subjects // 12)
    assert audit(BATCH, together).status == "passed"
    assert audit(BATCH, sheet(TURNS, group=subjects, batch=np.arange(96) % 2)).status == "raised"


@pytest.mark.parametrize(
    "columns",
    [
        {"acquired": MINUTES.to_numpy()},
        {"acquired": MINUTES.strftime("%Y-%m-%dT%H:%M:%S.000+02:00")},
        {"date": MINUTES.strftime("%d/%m/%Y"), "time": MINUTES.strftime("%I:%M %p")},
        {"run_order": np.arange(96)},
        {"spot": SPOTS},
        {"Well": np.char.add("0_", SPOTS)},
        {"plate_position": np.arange(1, 97)},
        {"row": np.arange(96) // 12, "col": np.arange(96) % 12},
    ],
    ids="-".join,
)
def test_order_and_place_are_read_as_labs_write_them(audit, sheet, columns):
    assert audit(ORDER, sheet(HALVES, **columns)).status == "raised"
    assert audit(ORDER, sheet(TURNS, **columns)).status == "passed"


def test_cases_at_the_end_of_every_day(audit, sheet):
    days, turn = np.divmod(np.arange(240), 8)
    moments = np.datetime64("2024-01-01T08") + 24 * days + turn
    found = audit(ORDER, sheet(np.where(turn < 4, "control", "case"), acquired=moments))
    assert (found.status, found.figures["variable"]) == ("raised", "quarter of the day")


@pytest.mark.parametrize(("classes", "rounds"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (4, 2)])
def test_classes_that_take_turns_are_sound_from_two_rounds_a_day(audit, sheet, classes, rounds):
    days, turn = np.divmod(np.arange(144), classes * rounds)
    moments = np.datetime64("2024-01-01T08") + 24 * days + turn
    in_turn = audit(ORDER, sheet((turn % classes).astype(str), acquired=moments))
    in_blocks = audit(ORDER, sheet((turn // rounds).astype(str), acquired=moments))
    assert in_turn.status == ("passed" if rounds > 1 else "raised")
    assert in_blocks.status == "raised"


def test_three_classes_spotted_in_turn_and_in_duplicate(audit, sheet):
    subjects, spots = np.arange(192) // 2, np.tile(SPOTS, 2)
    in_turn, in_blocks = (subjects % 3).astype(str), (subjects // 2 % 3).astype(str)
    assert audit(ORDER, sheet(in_turn, group=subjects, spot=spots)).status == "passed"
    assert audit(ORDER, sheet(in_blocks, group=subjects, spot=spots)).status == "raised"


@pytest.mark.parametrize("pattern", [r"[A-H][1-6]", r"[AH]\d+|.1|.12"], ids=["left", "edge"])
def test_cases_on_one_part_of_the_plate(audit, sheet, pattern):
    labels = np.where(pd.Series(SPOTS).str.fullmatch(pattern), "case", "control")
    found = audit(ORDER, sheet(labels, spot=SPOTS))
    assert found.doubt == "the cause may be the place on the plate"


def test_what_is_not_known_is_said_and_never_passes(audit, sheet):
    assert audit(ORDER, sheet(HALVES)).status == "not-checked"
    assert audit(ORDER, sheet(HALVES, acquired=["2024-05-31"] * 96)).status == "not-checked"
    dated = audit(ORDER, sheet(TURNS, acquired=np.repeat(["2024-05-30", "2024-05-31"], 48)))
    assert "The order within a day is not known" in dated.brief
    assert "The place on the plate is not known" in dated.brief


@pytest.mark.parametrize("replicates", [1, 200])
def test_a_huge_cohort_is_sampled_and_keeps_its_rare_class(replicates):
    groups = np.arange(200_000) // replicates
    codes = (groups < 30).astype(int)
    rows = some_subjects(Design(np.array(["a", "b"]), codes, groups, 1, [], groups), 2000)
    assert len(rows) <= 20_000
    assert set(groups[rows]) >= set(range(30))
