import numpy as np
import pytest

import msxr
from msxr.runtime import blocks


@pytest.fixture
def small_blocks(monkeypatch):
    """Ten spectra of 200 points to a block, so that small cohorts span several."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 8000)


@pytest.fixture
def cohort(small_blocks):
    """25 spectra with up to three peaks each, in rows with room for eight."""
    rng = np.random.default_rng(0)
    ids = ["007", "NA", "E1", "=1+1", 'a,"b" <é>', *(f"s{i}" for i in range(5, 25))]
    mz, labels = np.linspace(1000, 3000, 200), ["case", "control", ""] * 8 + ["@x"]
    made = msxr.make_cohort(mz, rng.random((25, 200)), sample=ids, label=labels)
    counts = np.arange(25, dtype=np.int32) % 4
    masses = np.sort(rng.uniform(1000, 3000, (25, 8)))
    masses[np.arange(8) >= counts[:, None]] = np.nan
    heights = (masses / 100).astype(np.float32)
    rows = ("sample", "peak")
    return made.assign(
        peak_mz=(rows, masses),
        peak_height=(rows, heights),
        peak_snr=(rows, heights / 2),
        peak_count=("sample", counts),
    ).chunk(sample=10)


@pytest.fixture
def store(cohort, tmp_path):
    msxr.save_cohort(cohort, tmp_path / "study.zarr")
    return tmp_path / "study.zarr"


@pytest.fixture(scope="session")
def write_spectra():
    """Write one text file per name, and return their intensities."""

    def write(folder, names, mz=None, seed=0):
        mz = np.linspace(1000, 3000, 200) if mz is None else np.asarray(mz)
        values = np.random.default_rng(seed).integers(100, 200, (len(names), len(mz)))
        for name, row in zip(names, values, strict=True):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            lines = (f"{x!r},{y}\n" for x, y in zip(mz.tolist(), row, strict=True))
            (folder / name).write_text("mz,intensity\n" + "".join(lines))
        return values

    return write


@pytest.fixture(scope="session")
def contents():
    """Every file under a folder, with its bytes."""

    def read(folder):
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return read
