import numpy as np
import pytest

import msxr
from msxr.study.selection import mapped

QUICK = {"recipe": "standard", "folds": 2, "repeats": 1}


@pytest.fixture(scope="module")
def cohort(simulated):
    cohort = simulated(samples=48, points=1500, max_mz=2800, effect=4.0)
    result = np.where(cohort.label == "case", "R", "S").astype(object)
    result[np.flatnonzero(result == "R")[:4]] = "I"
    result[0] = "R(1), S(1)"
    cohort["drug"] = "sample", result
    cohort["species"] = "sample", np.repeat(["E. coli", "S. aureus", "K. pneumoniae"], [30, 12, 6])
    cohort["year"] = "sample", np.tile([2017, 2017, 2018], 16)
    return cohort


def test_where_and_map_give_what_selecting_by_hand_gives(cohort):
    where = {"species": "e. coli,S. aureus", "year": 2017}
    mapping = {"I": "R", "R(1), S(1)": ""}
    result = msxr.run(cohort, label="drug", where=where, map=mapping, **QUICK)
    by_hand = cohort.isel(sample=(cohort.species != "K. pneumoniae") & (cohort.year == 2017))
    labels = [mapping.get(value, value) for value in by_hand.drug.values]
    expected = msxr.run(by_hand.assign_coords(label=("sample", labels)), **QUICK)
    assert result.predictions.equals(expected.predictions)
    assert [stage["spectra"] for stage in result.summary["selection"]] == [48, 42, 28, 28, 27]


def test_the_saved_recipe_repeats_the_choice(cohort, tmp_path):
    options = {"where": {"year": [2017]}, "map": {"I": "R"}, "min_subjects": 2}
    result = msxr.run(cohort, label="drug", **options, **QUICK)
    (tmp_path / "again.toml").write_text(result.recipe.to_toml(), "utf-8")
    assert msxr.run(cohort, tmp_path / "again.toml").predictions.equals(result.predictions)
    assert "'R(1), S(1)' left out" in result.summary["selection"][-1]["step"]


def test_spectra_that_are_not_chosen_are_never_read(cohort):
    lazy = cohort.chunk(sample=(30, 18))

    def read(block, block_id=None):
        assert block_id[0] == 0
        return block

    lazy["intensity"].data = lazy.intensity.data.map_blocks(read, meta=lazy.intensity.data)
    assert msxr.run(lazy, where={"species": "E. coli"}, **QUICK).summary["cohort"]["spectra"] == 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"species": "E. colli"}}, "Did you mean 'E. coli'"),
        ({"where": {"species": "E. coli,Other"}}, "no spectrum has species 'Other'"),
        ({"where": {"specie": "E. coli"}}, "Did you mean 'species'"),
        ({"where": {"species": "K. pneumoniae", "drug": "I"}}, "No spectrum meets every"),
        ({"label": "drug"}, r"'R\(1\), S\(1\)'.*min_subjects=2"),
        ({"group": "patient"}, "no column 'patient'"),
    ],
)
def test_a_slip_is_named_in_pythons_terms(cohort, options, message):
    with pytest.raises(msxr.MsxrError, match=message) as caught:
        msxr.run(cohort, **options, **QUICK)
    assert "--" not in str(caught.value)


def test_a_mapping_that_changes_nothing_is_said(cohort):
    with pytest.warns(msxr.MsxrWarning, match="no class is called 'kase'"):
        msxr.run(cohort, map={"kase": "control"}, **QUICK)


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [({"R": "S", "S": "R"}, "SRI"), ({"i": "r"}, "RSR"), ({"I,R": "N"}, "NSN"), ({"I": ""}, "RS")],
)
def test_classes_change_at_once(mapping, expected):
    assert "".join(mapped(np.array([*"RSI"], object), mapping)) == expected


def test_roles_count_however_they_are_given(simulated):
    cohort = simulated(samples=24, points=1000, replicates=2)
    expected = msxr.run(cohort, **QUICK)
    assert expected.summary["cohort"]["groups"] == 12
    as_variable = cohort.reset_coords(["group", "label"])
    assert msxr.run(as_variable, **QUICK).predictions.equals(expected.predictions)
    renamed = cohort.rename(group="patient", label="disease")
    named = msxr.run(renamed, label="disease", group="patient", **QUICK)
    assert named.predictions.equals(expected.predictions)


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_predict_scores_the_trained_column_and_flags_other_species(cohort):
    options = {"where": {"species": "E. coli"}, "map": {"I": "R", "R(1), S(1)": ""}}
    result = msxr.run(cohort, label="drug", **options, **QUICK)
    with pytest.warns(msxr.MsxrWarning, match="18 of 48 spectra are flagged outside-study"):
        said = msxr.predict(result.model, cohort)
    assert set(said.label) == {"R", "S", ""}
    assert said["flags"].str.contains("outside-study").tolist() == [False] * 30 + [True] * 18
    assert said.call[30:].isin(["R", "S"]).any()


@pytest.mark.filterwarnings("ignore:.*(flagged|not scored)")
def test_predict_says_when_it_scores_against_another_column(cohort, caplog):
    result = msxr.run(cohort, label="drug", map={"I": "R", "R(1), S(1)": ""}, **QUICK)
    msxr.predict(result.model, cohort)
    assert "which these spectra lack" not in caplog.text
    msxr.predict(result.model, cohort.drop_vars("drug"))
    assert "trained on 'drug', which these spectra lack" in caplog.text
