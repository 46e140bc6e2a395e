"""Models of each format version, as they were written, must keep giving the same predictions."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import msxr

FIXTURES = Path(__file__).parents[1] / "fixtures"


def unpack(name, folder):
    """The models, some new spectra, and what was predicted for them."""
    with tarfile.open(FIXTURES / name) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return json.loads((folder / "expected.json").read_text("utf-8"))


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_version_1_models_of_every_fitted_step(tmp_path):
    expected = unpack("models-v1.tar.xz", tmp_path)
    assert len(expected) == 12
    for name, values in expected.items():
        said = msxr.predict(tmp_path / f"{name}.zarr", tmp_path / "new.zarr")
        found = said[["score", "probability_case"]]
        np.testing.assert_allclose(found, values, rtol=1e-3, atol=1e-4, err_msg=name)


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_version_2_models_keep_their_threshold_and_their_calls(tmp_path):
    expected = unpack("models-v2.tar.xz", tmp_path)
    assert list(expected) == ["auto", "standard"]
    for name, columns in expected.items():
        said = msxr.predict(tmp_path / f"{name}.zarr", tmp_path / "new.zarr")
        for words in ("predicted", "call"):
            assert said[words].tolist() == columns[words]
        for numbers in ("score", "probability_case"):
            np.testing.assert_allclose(said[numbers], columns[numbers], rtol=1e-3, atol=1e-4)
