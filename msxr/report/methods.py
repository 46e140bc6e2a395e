"""The methods paragraph: every step, parameter, version and citation of a run."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from numbers import Real
from typing import Any

from msxr.classifiers.base import Classifier
from msxr.runtime.citations import BENJAMINI_1995, WILSON_1927, Citation
from msxr.spectra.step import applicable, traits
from msxr.study.findings import Findings

_LIBRARIES = (
    "NumPy", "SciPy", "scikit-learn", "xarray", "Dask", "Numba", "PyWavelets", "pybaselines",
)  # fmt: skip
_TESTS = {"mann_whitney": "the Mann-Whitney test", "welch": "Welch's t-test"}
_LONGEST_LIST = 20


def methods(findings: Findings, recipe: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        _cohort(findings.summary),
        _preprocessing(findings.summary["spectrum_steps"], recipe.get("spectra", [])),
        _model(findings),
        _validation(findings),
        _markers(findings.summary, recipe["validation"]),
        _software(findings.summary),
    ]
    text = " ".join(filter(None, sentences))
    works = [BENJAMINI_1995, WILSON_1927]
    for step in findings.summary["spectrum_steps"]:
        works += traits(step["step"]).citations
    for step in findings.pipeline.steps:
        works += step.citations
    return text, sorted({work.reference for work in works if work.short in text})


def _cohort(summary: Mapping[str, Any]) -> str:
    cohort = summary["cohort"]
    classes = "; ".join(f"{name}, {size['spectra']:,}" for name, size in cohort["classes"].items())
    low, high = cohort["mz_range"]
    text = f"We analysed {cohort['spectra']:,} mass spectra ({classes}) "
    text += f"from m/z {low:z.0f} to {high:.0f}."
    if cohort["dropped"]:
        text += f" Another {cohort['dropped']:,} were left out as outliers by quality control."
    return text


def _preprocessing(done: list[dict[str, Any]], asked: list[dict[str, Any]]) -> str:
    """The summary has the values that "auto" came to; only the recipe has lists of masses."""
    parts: list[str] = []
    waiting, unasked = list(asked), dict[str, Any]()
    for step in reversed(done):
        own = next((one for one in reversed(waiting) if one["step"] == step["step"]), unasked)
        waiting = [one for one in waiting if one is not own]
        values = step | {key: value for key, value in own.items() if isinstance(value, list)}
        name = values.pop("step")
        values = applicable(name, values)
        for key in (key for key in values if own.get(key) == "auto"):
            values[key] = f"{_value(values[key])}*"
        parts.insert(0, _step(traits(name).phrase, traits(name).citations, values))
    text = f"Preprocessing, which used no class label, was in this order: {'; '.join(parts)}."
    return text + " Values marked * were derived from the spectra." * ("*" in text)


def _model(findings: Findings) -> str:
    def fitted(step: Any) -> str:
        values = step.get_params(deep=False)
        tuned = [
            f"{key} came to {chosen:.4g} in the final model"
            for key, value in values.items()
            if value == "auto" and isinstance(chosen := getattr(step, f"{key}_", None), Real)
        ]
        return _step(step.phrase or type(step).__name__, step.citations, values, tuned)

    pipeline = findings.pipeline
    if isinstance(pipeline.classifier, Classifier):
        classifier = fitted(pipeline.classifier)
    else:
        values = pipeline.classifier.get_params(deep=False)
        classifier = f"{type(pipeline.classifier).__name__} ({_settings(values)})"
    covariates = ", followed by ".join(map(fitted, [pipeline.features, *pipeline.covariates]))
    return f"The covariates were {covariates}. The classifier was {classifier}."


def _validation(findings: Findings) -> str:
    summary = findings.summary
    plan, groups = summary["validation"], summary["cohort"]["groups"]
    if plan["split"]:
        text = (
            "Covariates and classifier were fitted on a fixed training set, and accuracy was "
            f"measured on the other {plan['held_out']:,} spectra (seed {plan['seed']})."
        )
    else:
        repeated = f", repeated {plan['repeats']} times" * (plan["repeats"] > 1)
        text = (
            f"Accuracy was measured by stratified {plan['folds']}-fold cross-validation{repeated} "
            f"(seed {plan['seed']}), with covariates and classifier fitted and tuned anew in each "
            "training fold."
        )
    if groups < summary["cohort"]["spectra"]:
        text += f" The spectra formed {groups:,} groups of replicates or copies, never split."
    else:
        text += " Each spectrum was taken to be an independent subject."
    if summary["positive"] is not None:
        text += f" The positive class was {summary['positive']}."
    text += (
        " The 95% intervals are score intervals (Wilson 1927) for an effective sample size found "
        "by resampling subjects"
    )
    text += "." if plan["split"] else ", and reduced because the folds share training spectra."
    for audit in summary["audits"]:
        if shuffles := audit["figures"].get("permutations"):
            text += (
                f" The analysis was repeated on {shuffles:,} permutations of the subjects' labels."
            )
    return text


def _markers(summary: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    text = (
        "Markers were ranked by their importance to the final model, those with q up to 0.05 "
        "first. They were tested on each subject's "
        f"mean by {_TESTS[settings['marker_test']]}, or by Fisher's exact test where they were "
        "present or absent, with control of the false discovery rate (Benjamini and Hochberg 1995)."
    )
    if summary["panel"]:
        text += (
            f" A panel of up to {settings['panel_size']} markers was chosen by forward selection "
            "within each training set, and classified by ridge regression."
        )
    return text


def _software(summary: Mapping[str, Any]) -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"We used msxr {summary['msxr_version']} (recipe {summary['recipe']}) with Python "
        f"{platform.python_version()}, {libraries}."
    )


def _step(
    phrase: str,
    citations: Sequence[Citation],
    values: Mapping[str, Any],
    remarks: Sequence[str] = (),
) -> str:
    works = [work.short for work in citations if work.applies(values)]
    details = "; ".join(filter(None, [*works, _settings(values), *remarks]))
    return f"{phrase} ({details})" if details else phrase


def _settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {_value(value)}" for k, value in values.items() if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} given values"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return str(value).lower() if isinstance(value, bool) else str(value)
