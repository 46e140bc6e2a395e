"""Models of each format version, as they were written, must keep giving the same predictions."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import msxr

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.filterwarnings("ignore:.*flagged unlike-training")
def test_version_1_models_of_every_fitted_step(tmp_path):
    with tarfile.open(FIXTURES / "models-v1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text("utf-8"))
    assert len(expected) == 12
    for name, values in expected.items():
        said = msxr.predict(tmp_path / f"{name}.zarr", tmp_path / "new.zarr")
        found = said[["score", "probability_case"]]
        np.testing.assert_allclose(found, values, rtol=1e-3, atol=1e-4, err_msg=name)
