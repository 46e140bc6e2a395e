"""A small simulated study, taken from raw files to results."""

from pathlib import Path

import pandas as pd

from msxr.cohort.columns import column
from msxr.cohort.simulation import simulate
from msxr.io.export.tables import write_csv
from msxr.io.ingest.convert import convert
from msxr.io.ingest.opening import open_cohort
from msxr.runtime import progress
from msxr.runtime.outputs import staged
from msxr.study.result import Result, write_listed
from msxr.study.running import run


def demo(folder: str | Path, *, force: bool = False) -> tuple[Result, list[float]]:
    """Write spectra/, samples.csv, cohort.zarr and results/; give the planted masses too."""
    cohort = simulate(samples=120, points=10_000, max_mz=10_000, replicates=2, batches=2, markers=4)
    files = [f"spectra/{name}.csv" for name in column(cohort, "sample")]
    with staged(folder, force=force) as aside:
        (aside / "spectra").mkdir(parents=True)
        masses = [f"{mz:.4f}," for mz in cohort["mz"].values]
        with progress.task("Simulating instrument files", len(files)) as advance:
            for file, counts in zip(files, cohort["intensity"].values.astype(int), strict=True):
                lines = map(str.__add__, masses, map(str, counts.tolist()))
                (aside / file).write_text("\n".join(["mz,intensity", *lines, ""]), "utf-8")
                advance(1)
        roles = {name: column(cohort, name) for name in ("label", "group", "batch")}
        write_csv(pd.DataFrame({"file": files, **roles}), aside / "samples.csv")
        convert(aside / "spectra", aside / "cohort.zarr", sheet=aside / "samples.csv")
        result = run(open_cohort(aside / "cohort.zarr"), repeats=1)
        result.write(aside / "results")
        truth = cohort.attrs["truth"]
        write_listed(aside / "demo.json", {"format": "msxr-demo", "planted_markers": truth})
    return result, sorted(marker["mz"] for marker in truth)
