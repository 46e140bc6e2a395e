import numpy as np
import pytest


@pytest.mark.parametrize(("kept", "warned"), [("1000:2000", False), ("1000:2800", True)])
def test_mass_ranges_are_compared_within_the_range_that_is_kept(cli, tmp_path, kept, warned):
    (tmp_path / "raw").mkdir()
    for name, end in (("a", 3000), ("b", 3000), ("short", 2000)):
        mz = np.arange(1000.0, end + 1, 5)
        np.savetxt(tmp_path / f"raw/{name}.txt", np.c_[mz, 50 + mz % 7])
    said = cli("plot", tmp_path / "raw", "-o", tmp_path / "a.svg", "--mz-range", kept).stderr
    assert ("short (1000 to 2000)" in said) == warned
