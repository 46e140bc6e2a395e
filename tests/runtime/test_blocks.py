import dask.array as da
import numpy as np
import pytest

from msxr.runtime.blocks import each_block, map_rows, sum_rows


@pytest.mark.parametrize("chunks", [None, (3, 4), (7, 2), (20, 4)])
def test_blocks_see_whole_aligned_rows(chunks):
    values, weights = np.arange(80.0).reshape(20, 4), np.arange(20.0)
    data = values if chunks is None else da.from_array(values, chunks)
    np.testing.assert_equal(
        map_rows(lambda x, w: x.sum(axis=1) * w, data, weights), values.sum(axis=1) * weights
    )
    np.testing.assert_equal(sum_rows(lambda x, w: w @ x, data, weights), weights @ values)


def test_only_one_batch_is_computed_ahead():
    seen = []
    blocks = each_block(lambda x: seen.append(x[0]), da.arange(10, chunks=1), batch=3)
    next(blocks)
    assert sorted(seen) == [0, 1, 2]
