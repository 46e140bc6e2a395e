"""What a user does to a cohort with xarray gives the right result, or an error with the cause."""

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr.cohort.history import history, was_edited
from msxr.cohort.settling import reconcile, settled
from msxr.features import BinnedPeaks, Bins, CommonPeaks, PeakContrasts
from msxr.model.preprocessing import apply_steps, steps_done

PEAKS = ["peak_mz", "peak_height", "peak_snr"]
EXTRACTORS = [CommonPeaks(by_class=True), BinnedPeaks(), PeakContrasts()]


@pytest.fixture(scope="module")
def raw(simulated):
    return simulated(samples=12, points=1500)


@pytest.fixture(scope="module")
def peaks(raw):
    return msxr.detect_peaks(msxr.remove_baseline(raw, iterations=20), half_window=5).load()


def listed(cohort):
    rows = [
        (m[m > 0], h[m > 0])
        for m, h in zip(cohort.peak_mz.values, cohort.peak_height.values, strict=True)
    ]
    return msxr.make_cohort(*zip(*rows, strict=True), label=cohort.label, centroided=True)


def as_released(cohort):
    """Stores of msxr 0.1 have no seals."""
    return cohort.drop_vars([name for name in cohort.data_vars if "seal" in name])


def assert_same_covariates(one, other):
    for features in EXTRACTORS:
        xr.testing.assert_allclose(
            features.fit_transform(one), features.fit_transform(other), rtol=1e-12
        )


@pytest.mark.parametrize("kind", [xr.Dataset.copy, as_released, listed])
def test_peaks_outside_a_selected_range_do_not_count(peaks, kind):
    selected = kind(peaks).sel(mz=slice(2500, 3100))
    low, high = selected.mz.values[[0, -1]]
    assert_same_covariates(selected, msxr.trim(kind(peaks), min_mz=low, max_mz=high))
    inside = ((peaks.peak_mz >= low) & (peaks.peak_mz <= high)).sum("peak")
    assert settled(selected).peak_count.values.tolist() == inside.values.tolist()


def test_a_hole_loses_its_peaks_and_a_stride_does_not(peaks):
    holed = settled(peaks.isel(mz=(peaks.mz < 2500) | (peaks.mz > 3000)))
    outside = (peaks.peak_mz < 2500) | (peaks.peak_mz > 3000)
    assert holed.peak_count.sum() == outside.sum() < peaks.peak_count.sum()
    strided = settled(peaks.isel(mz=slice(None, None, 2)))
    assert strided.peak_count.sum() == (peaks.peak_mz <= strided.mz[-1]).sum()


@pytest.mark.parametrize(
    ("points", "step"),
    [
        (slice(200, 1100), "trim"),
        (slice(500, 540), "trim"),
        (slice(None, None, 3), "select_mz"),
        (np.r_[:300, 700:1500], "select_mz"),
    ],
)
def test_a_selection_between_steps_is_replayed(raw, peaks, points, step):
    trained = reconcile(msxr.smooth(peaks.isel(mz=points), half_window=2))
    assert [done.name for done in steps_done(trained)][-2:] == [step, "smooth"]
    xr.testing.assert_equal(apply_steps(raw, steps_done(trained)), trained)


def test_masked_peaks_close_up(peaks):
    masked = peaks.assign(peaks[PEAKS].where(peaks.peak_snr > 20))
    filtered = msxr.filter_peaks(peaks, min_snr=20)
    assert 0 < filtered.peak_count.sum() == (peaks.peak_snr > 20).sum() < peaks.peak_count.sum()
    assert_same_covariates(masked, filtered)
    assert_same_covariates(peaks.assign(peak_mz=masked.peak_mz).chunk(sample=5), filtered)
    assert_same_covariates(peaks.assign(peak_height=masked.peak_height), filtered)


def test_padding_filled_with_zeros_is_no_peak(peaks):
    xr.testing.assert_equal(reconcile(peaks.fillna(0)), peaks)


def test_where_on_whole_peak_lists(peaks):
    lists = listed(peaks)
    tall = msxr.filter_peaks(lists, min_height=100)
    assert_same_covariates(lists.where(lists.peak_height >= 100), tall)
    with pytest.raises(msxr.DataError, match="NaN for peak_count"):
        BinnedPeaks().fit(lists.where(lists.label == lists.label[0]))
    with pytest.raises(msxr.DataError, match="no known noise level"):
        msxr.filter_peaks(lists, min_snr=3)


def test_where_on_a_whole_cohort_of_profiles(raw, peaks):
    smoothed = msxr.smooth(raw).load()
    narrow = reconcile(smoothed.where(smoothed.mz > 2500, drop=True))
    xr.testing.assert_equal(narrow.intensity, smoothed.intensity.sel(mz=slice(2500, None)))
    with pytest.raises(msxr.DataError, match="spread over mz"):
        msxr.smooth(peaks.isel(sample=[0], peak=[0]).where(peaks.mz > 2500, drop=True))


@pytest.mark.parametrize("chunked", [False, True])
def test_the_gaps_of_a_concat_over_two_axes_are_refused(raw, chunked, tmp_path):
    other = raw.isel(sample=slice(6, None)).assign_coords(mz=raw.mz + 0.1)
    joined = xr.concat([raw.isel(sample=slice(6)), other], "sample", join="outer")
    joined = joined.chunk(sample=4) if chunked else joined
    for use in (
        lambda: msxr.smooth(joined).intensity.values,
        lambda: msxr.detect_peaks(joined).peak_count.values,
        lambda: Bins().fit_transform(joined),
    ):
        with pytest.raises(msxr.DataError, match=r"holds NaN.*msxr.concat"):
            use()


def in_place(cohort):
    cohort = cohort.copy(deep=True)
    cohort.intensity.values[3, 700] += 1
    return cohort


EDITS = {
    "doubled": lambda c: c.assign(intensity=2 * c.intensity),
    "negated": lambda c: c.assign(intensity=-c.intensity),
    "whole dataset": np.sqrt,
    "a stretch zeroed": lambda c: c.assign(intensity=c.intensity.where(abs(c.mz - 2600) > 9, 0)),
    "lazily": lambda c: c.assign(intensity=c.intensity.chunk(sample=5) + 1),
    "one point in place": in_place,
    "shifted": lambda c: c.roll(mz=1),
    "recalibrated": lambda c: c.assign_coords(mz=c.mz * 1.001),
    "then selected": lambda c: c.assign(intensity=c.intensity + 1).sel(mz=slice(2400, 3000)),
    "peaks masked": lambda c: c.assign(c[PEAKS].where(c.peak_snr > 20)),
    "coarsened": lambda c: c.coarsen(mz=10).sum(),
    "interpolated": lambda c: c.interp(mz=np.linspace(2100, 3400, 900), method="nearest"),
    "peaks cut": lambda c: c.isel(peak=slice(5)),
    "history lost": lambda c: c.assign_attrs(history=[]),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_enters_the_history(peaks, edit):
    edited = EDITS[edit](peaks.copy())
    for cohort in (edited, msxr.normalize(msxr.smooth(edited))):
        with pytest.warns(msxr.MsxrWarning, match="changed outside the steps"):
            assert was_edited(reconcile(cohort))


def test_an_edit_of_swt_is_known_after_averaging_and_saving(raw, tmp_path):
    bands = msxr.swt(raw.assign_coords(group=("sample", list("aabbccddeeff"))).drop_vars("label"))
    assert not was_edited(reconcile(msxr.inverse_swt(bands.load())))
    bands["swt"] = bands.swt.where(bands.band != "d1", 0)
    msxr.save_cohort(msxr.average_replicates(msxr.inverse_swt(bands)), tmp_path / "s.zarr")
    with pytest.warns(msxr.MsxrWarning, match="changed outside the steps"):
        assert was_edited(reconcile(msxr.open_cohort(tmp_path / "s.zarr")))


def test_a_store_keeps_its_seals(peaks, tmp_path):
    msxr.save_cohort(peaks, tmp_path / "s.zarr")
    stored = msxr.open_cohort(tmp_path / "s.zarr")
    assert history(reconcile(stored)) == history(peaks)
    with pytest.warns(msxr.MsxrWarning, match="changed outside the steps"):
        reconcile(stored.assign(intensity=stored.intensity**2))


@pytest.mark.parametrize("windows", [(3, 4), (3, None), (None, 3)])
def test_spectra_of_another_history_are_found(raw, windows):
    halves = raw.isel(sample=slice(8)), raw.isel(sample=slice(8, None))
    parts = [
        msxr.smooth(half, half_window=window) if window else half
        for half, window in zip(halves, windows, strict=True)
    ]
    with pytest.warns(msxr.MsxrWarning, match="4 of the 12 .* another history"):
        reconcile(xr.concat(parts, "sample"))
    with pytest.raises(msxr.DataError, match="preprocess them together"):
        msxr.concat(parts)


def test_concat_pads_peaks_and_columns(peaks):
    first = peaks.isel(sample=slice(5)).assign_coords(age=("sample", np.arange(5)))
    second = peaks.isel(sample=slice(5, None)).drop_vars("label")
    second = second.isel(peak=slice(int(second.peak_count.max())))
    joined = reconcile(msxr.concat([first, second]))
    xr.testing.assert_equal(joined.drop_vars(["label", "age"]), peaks.drop_vars("label"))
    assert joined.label.values.tolist() == [*first.label.values, *[""] * 7]
    np.testing.assert_array_equal(joined.age, [0, 1, 2, 3, 4, *[np.nan] * 7])
    with pytest.raises(msxr.DataError, match="ids repeat"):
        msxr.concat([first, first])


def test_concat_wants_one_axis_for_profiles_and_spans_those_of_peak_lists(raw):
    first = raw.isel(sample=[0])
    other = raw.isel(sample=[1]).assign_coords(mz=raw.mz + 0.1)
    with pytest.raises(msxr.DataError, match=r"different m/z axes.*resample"):
        msxr.concat([first, other])
    assert msxr.concat([first, msxr.resample(other, mz=first.mz)]).sizes["sample"] == 2
    lists = [msxr.make_cohort([[m]], [[1]], sample=[m], centroided=True) for m in (1000, 2000)]
    assert reconcile(msxr.concat(lists)).peak_mz.values.tolist() == [[1000], [2000]]


def test_one_value_counts_for_every_spectrum(raw):
    first = raw.isel(sample=slice(2)).assign_coords(batch="monday", lab="north")
    second = raw.isel(sample=[2]).assign(batch="friday").assign_coords(lab="south")
    assert msxr.smooth(first).batch.values.tolist() == ["monday", "monday"]
    joined = msxr.concat([first, second])
    assert joined.batch.values.tolist() == ["monday", "monday", "friday"]
    assert joined.lab.values.tolist() == ["north", "north", "south"]
    alone = raw.isel(sample=0).expand_dims("sample")
    np.testing.assert_array_equal(msxr.smooth(alone).intensity, msxr.smooth(raw).intensity[:1])


def test_a_multiindex_is_refused(raw):
    stacked = raw.reset_index("sample").rename_vars(sample="id").set_index(sample=["label", "id"])
    with pytest.raises(msxr.DataError, match="MultiIndex"):
        Bins().fit(stacked)


@pytest.mark.parametrize(("dim", "lost"), [("class", "density"), ("feature", "covariates")])
def test_one_row_of_a_derived_variable_is_left_out(peaks, dim, lost):
    whole = msxr.extract_covariates(msxr.peak_density(peaks), BinnedPeaks().fit(peaks))
    with pytest.warns(msxr.MsxrWarning, match=f"Left out the cohort's {lost},"):
        assert dim not in settled(whole.isel({dim: 0}))


def test_plots_have_short_labels(peaks):
    assert (peaks.mz.long_name, peaks.intensity.long_name) == ("m/z", "intensity")


def some_samples(cohort, rng):
    return rng.permutation(cohort.sizes["sample"])[: max(4, cohort.sizes["sample"] - 2)]


def a_range(cohort, rng):
    return slice(
        cohort.mz.values[0] + rng.uniform(0, 99), cohort.mz.values[-1] - rng.uniform(0, 99)
    )


def halves(cohort):
    return [cohort.isel(sample=slice(2, None)), cohort.isel(sample=slice(2))]


MASK = "where on the peaks"
OPERATIONS = {
    "isel": lambda c, rng: c.isel(sample=some_samples(c, rng)),
    "sel": lambda c, rng: c.sel(sample=c.sample.values[some_samples(c, rng)]),
    "sel mz": lambda c, rng: c.sel(mz=a_range(c, rng)),
    "where": lambda c, rng: c.where(c.sample.isin(c.sample[some_samples(c, rng)]), drop=True),
    MASK: lambda c, rng: c.assign(c[PEAKS].where(c.peak_snr > rng.uniform(2, 20))),
    "sortby": lambda c, _: c.sortby("label"),
    "shuffle peaks": lambda c, rng: c.isel(peak=rng.permutation(c.sizes["peak"])),
    "transpose": lambda c, _: c.transpose(),
    "chunk": lambda c, rng: c.chunk(sample=int(rng.integers(2, 7)), mz=700),
    "load": lambda c, _: c.compute(),
    "xarray.concat": lambda c, _: xr.concat(halves(c), "sample"),
    "msxr.concat": lambda c, _: msxr.concat(halves(c)),
}


def afresh(cohort):
    """The same data in a new Dataset, with its peaks picked out one spectrum at a time."""
    cohort = cohort.compute().transpose("sample", ...)
    mz = cohort.mz.values
    fresh = msxr.make_cohort(mz, cohort.intensity.values, sample=cohort.sample, label=cohort.label)
    rows = np.full((2, *cohort.peak_mz.shape), np.nan)
    for row, pairs in enumerate(np.stack([cohort.peak_mz, cohort.peak_height], axis=2)):
        kept = sorted((m, height) for m, height in pairs if mz[0] <= m <= mz[-1])
        rows[:, row, : len(kept)] = np.reshape(kept, (-1, 2)).T
    dims = ("sample", "peak")
    return fresh.assign(peak_mz=(dims, rows[0]), peak_height=(dims, rows[1])).load()


@pytest.mark.parametrize("seed", range(16))
def test_random_chains_equal_the_same_data_built_afresh(peaks, seed):
    rng, cohort = np.random.default_rng(seed), peaks
    chain = rng.choice(list(OPERATIONS), 5).tolist()
    for name in chain:
        cohort = OPERATIONS[name](cohort, rng)
    fresh = afresh(cohort)
    if MASK in chain:
        with pytest.warns(msxr.MsxrWarning, match="changed outside"):
            reconcile(cohort)
    else:
        assert not was_edited(reconcile(cohort))
    for features in (CommonPeaks(covariates="both"), BinnedPeaks()):
        expected = features.fit_transform(fresh)
        np.testing.assert_array_equal(features.fit_transform(cohort), expected)
    np.testing.assert_array_equal(msxr.extract_covariates(cohort, features).covariates, expected)
    np.testing.assert_allclose(msxr.peak_density(cohort).density, msxr.peak_density(fresh).density)
    np.testing.assert_array_equal(msxr.smooth(cohort).intensity, msxr.smooth(fresh).intensity)
    counts = msxr.measure_quality(cohort).peak_count.values
    assert counts.tolist() == fresh.peak_mz.count("peak").values.tolist()
