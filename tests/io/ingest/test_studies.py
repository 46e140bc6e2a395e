"""Folders as labs keep them: what is read, as which kind, and on which machine."""

import gzip
import json
import logging
import ntpath
import tarfile
import zipfile
from itertools import islice
from pathlib import PureWindowsPath

import numpy as np
import pytest
import xarray as xr

import msxr
from msxr import DataError, MsxrWarning
from msxr.io.ingest import gathering

TOF = (45 + 0.004 * np.arange(6000)) ** 2


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def samples(cohort):
    return cohort["sample"].values.tolist()


def peptides(count, seed):
    """Monoisotopic masses, each with up to four isotopes."""
    rng = np.random.default_rng(seed)
    masses = 1.0005 * rng.choice(np.arange(800, 3500, 6), count, replace=False)
    peaks = np.concatenate([m + 1.003 * np.arange(rng.integers(1, 6)) for m in masses])
    return np.sort(peaks + rng.normal(0, 0.012, peaks.size))


@pytest.mark.parametrize("counts", [[100], [300, 200, 100], [200, 8, 8]])
def test_dense_lists_of_isotopes_are_peak_lists(raw, write_spectra, counts):
    for seed, count in enumerate(counts):
        write_spectra(raw, [f"{seed}.csv"], peptides(count, seed))
    sizes = [peptides(count, seed).size for seed, count in enumerate(counts)]
    assert msxr.open_cohort(raw)["peak_count"].values.tolist() == sizes


@pytest.mark.parametrize("heights", [[1], [1, 2, 3]])
def test_peaks_in_bins_are_peak_lists(raw, heights, caplog):
    rng, rows, sizes = np.random.default_rng(0), ["sample,mz,intensity"], [3, 60, 250] + [20] * 9
    for sample, size in enumerate(sizes):
        bins = np.arange(3) if size == 3 else np.sort(rng.choice(500, size, replace=False))
        rows += [f"s{sample},{2005 + 10 * i},{rng.choice(heights)}" for i in bins]
    write(raw / "peaks.csv", "\n".join(rows))
    with caplog.at_level(logging.INFO, "msxr"):
        cohort = msxr.open_cohort(raw)
    assert cohort["peak_count"].values.tolist() == sizes
    assert samples(cohort) == [f"s{i}" for i in range(12)]
    assert "Read as peak lists" in caplog.text


def test_a_blank_spot_follows_profiles_that_lost_their_zeros(raw, write_spectra):
    write_spectra(raw, ["a.csv", "b.csv"], np.delete(TOF, np.s_[2000:2300]))
    (blank,) = write_spectra(raw, ["blank.csv"], TOF[[0, 1, 700, 1900, 2500, 4100, 5999]])
    row = msxr.open_cohort(raw)["intensity"].sel(sample="blank")
    assert np.count_nonzero(row) < 15
    assert row[0] == blank[0]


def test_a_true_peak_list_does_not_follow_them(raw, write_spectra):
    write_spectra(raw, ["a.csv", "b.csv"], np.delete(TOF, np.s_[2000:2300]))
    write_spectra(raw, ["peaks.csv"], [2100.4, 2733.9, 3371.2, 4365.3])
    with pytest.raises(DataError, match=r"peak lists among profiles: peaks\.csv"):
        msxr.open_cohort(raw)


def test_the_mrsa_peak_table_needs_no_option(reference, raw):
    with gzip.open(reference / "data/mrsa_taiwan/peaks.csv.gz", "rt") as file:
        write(raw / "peaks.csv", "".join(islice(file, 20_001)))
    assert int(msxr.open_cohort(raw)["peak_count"].sum()) == 20_000


@pytest.mark.parametrize("name", ["all.mzML", "all.csv"])
def test_an_export_among_its_sources_is_not_read_twice(raw, write_spectra, name):
    write_spectra(raw, ["s1.csv", "s2.csv"])
    msxr.export(msxr.open_cohort(raw), raw.parent / name)
    (raw.parent / name).rename(raw / name)
    with pytest.warns(MsxrWarning, match=f"Passed over {name}"):
        assert samples(msxr.open_cohort(raw)) == ["s1", "s2"]
    (raw / "s2.csv").rename(raw / "s3.csv")
    assert msxr.open_cohort(raw).sizes["sample"] == 4


def test_two_tables_with_the_same_names_are_both_read(raw):
    for plate in "ab":
        write(raw / f"{plate}.csv", "id,2000,2001,2002\nA1,1,2,3\nA2,4,5,6\n")
    assert samples(msxr.open_cohort(raw)) == ["a#A1", "a#A2", "b#A1", "b#A2"]


def test_files_of_labels_and_litter_are_not_spectra(raw, write_spectra):
    litter = ["System Volume Information/s3.csv", "._s1.csv", "$RECYCLE.BIN/s4.csv"]
    write_spectra(raw, ["spectra/s1.csv", "spectra/s2.csv", *litter])
    write(raw / "labels/s1.csv", "Ciprofloxacin,Gentamicin\n2,1\n")
    write(raw / "labels/s2.csv", "Ciprofloxacin,Gentamicin\nR,S\n")
    assert samples(msxr.open_cohort(raw)) == ["s1", "s2"]


@pytest.mark.parametrize("name", ["s2.csv", "s2.mzML", "more.zip"])
def test_a_git_lfs_pointer_is_named(raw, write_spectra, name):
    write_spectra(raw, ["s1.csv"])
    write(raw / name, "version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n")
    with pytest.raises(DataError, match=f"{name}: it is a Git LFS pointer.*git lfs pull"):
        msxr.open_cohort(raw)


def test_the_folder_that_was_zipped_is_no_label(raw, write_spectra):
    write_spectra(raw, ["a.csv", "b.csv"])
    with zipfile.ZipFile(raw.parent / "s.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.write(raw / name, f"Spectra/{name}")
    assert "label" not in msxr.open_cohort(raw.parent / "s.zip")


def test_many_sources_on_two_drives_are_recorded(monkeypatch):
    class OnWindows(PureWindowsPath):
        def resolve(self):
            return self

    monkeypatch.setattr(gathering.os.path, "commonpath", ntpath.commonpath)
    sources = [OnWindows(f"{drive}:/lab/{i}.csv") for drive in "CD" for i in range(15)]
    assert gathering._recorded_sources(sources) == ["C:\\lab", "D:\\lab"]


@pytest.fixture
def site(raw, write_spectra):
    write_spectra(raw, [f"{v}/2018/{code}.txt" for v in ("raw", "preprocessed") for code in "ab"])
    for code in "ab":
        bins = "".join(f"{i} {i / 10}\n" for i in range(40))
        write(raw / f"binned_6000/2018/{code}.txt", f"bin_index binned_intensity\n{bins}")
    write(raw / "id/2018/2018_clean.csv", "code,species,Oxacillin\nb,S. aureus,R\na,S. aureus,S\n")
    return raw


def test_driams_bins_lie_at_their_middles(site):
    sheet = site / "id/2018/2018_clean.csv"
    cohort = msxr.open_cohort(site / "binned_6000", sheet=sheet, label="Oxacillin")
    assert cohort["mz"].values[[0, 1, -1]].tolist() == [2001.5, 2004.5, 2118.5]
    assert cohort["label"].values.tolist() == ["S", "R"]
    np.testing.assert_allclose(cohort["intensity"][0], np.arange(40) / 10, rtol=1e-6)


def test_a_driams_site_gives_each_spectrum_once(site):
    sources = msxr.open_cohort(site)["source"].values.tolist()
    assert sources == ["raw/2018/a.txt", "raw/2018/b.txt"]
    (site / "raw/2018/b.txt").unlink()
    with pytest.warns(MsxrWarning, match="1 spectra are only there"):
        msxr.open_cohort(site)


def test_other_driams_bins_are_refused(site):
    with pytest.raises(DataError, match="not those of binned_6000"):
        msxr.open_cohort((site / "binned_6000").rename(site / "binned_18000"))


def test_a_biotyper_run_is_labelled_by_isolate(raw):
    for folder, isolate in (("77aa", "ISO2"), ("88bb", "ISO1")):
        write(raw / folder / "info", json.dumps({"AnalyteId": isolate}))
        header = "##$TD= 5\n##$DELAY= 20100\n##$DW= 1000\n##$ML1= 1e6\n##$ML2= 100\n##$ML3= 0\n"
        write(raw / folder / "0_A1/1/1SLin/acqu", header)
        (raw / folder / "0_A1/1/1SLin/fid").write_bytes(np.arange(5, dtype="<i4").tobytes())
    write(raw.parent / "sheet.csv", "isolate,label\nISO1,R\nISO2,S\n")
    cohort = msxr.open_cohort(raw, sheet=raw.parent / "sheet.csv")
    assert cohort["label"].values.tolist() == ["S", "R"]


def test_a_cluster_parses_as_threads_do(raw, tmp_path, write_spectra, caplog):
    distributed = pytest.importorskip("distributed")
    write_spectra(raw, [f"a/{i}.csv" for i in range(20)])
    write_spectra(tmp_path, ["z.csv", "t.csv"], seed=1)
    write(tmp_path / "z.csv", "Run 7\n" + (tmp_path / "z.csv").read_text())
    with zipfile.ZipFile(raw / "b.zip", "w") as zipped, tarfile.open(raw / "c.tar", "w") as tar:
        zipped.write(tmp_path / "z.csv", "z.csv")
        tar.add(tmp_path / "t.csv", "t.csv")
    write(raw / "a/99.csv", "")
    with pytest.warns(MsxrWarning, match="Skipped 1"):
        on_threads = msxr.convert(raw, tmp_path / "threads.zarr", skip_bad=True).load()
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        with pytest.warns(MsxrWarning, match="Skipped 1"), caplog.at_level(logging.INFO, "msxr"):
            on_cluster = msxr.convert(raw, tmp_path / "cluster.zarr", skip_bad=True).load()
        assert "b.zip/z.csv: passed over 1 line" in caplog.text
        tasks = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
        assert any("on_worker" in task for task in tasks)
        with pytest.raises(DataError, match=r"a/99\.csv: it is empty"):
            msxr.convert(raw, tmp_path / "bad.zarr")
    xr.testing.assert_identical(on_cluster, on_threads)


def test_files_that_a_worker_cannot_see_are_read_here(raw, write_spectra, monkeypatch):
    values = write_spectra(raw, [f"{i:02}.csv" for i in range(20)])

    def elsewhere(work, order, groups, **_):
        hidden = (raw / "03.csv").rename(raw.parent / "hidden")
        parts = [work(order, group) for group in groups]
        hidden.rename(raw / "03.csv")
        return parts

    monkeypatch.setattr("msxr.io.ingest.spool.active_client", lambda: True)
    monkeypatch.setattr("msxr.io.ingest.spool.run_jobs", elsewhere)
    np.testing.assert_array_equal(msxr.open_cohort(raw, skip_bad=True)["intensity"], values)
