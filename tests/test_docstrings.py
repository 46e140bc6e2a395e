"""Every public parameter is explained where an editor and the manual's reference show it."""

import inspect
import re

import pytest

import msxr

MODULES = (msxr, msxr.features, msxr.classifiers, msxr.plot, msxr.extend)


def is_ours(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith("msxr")


def public():
    """Functions, classes and their methods. One that several classes inherit is listed once."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            found[thing] = f"{module.__name__}.{name}"
            for own, method in inspect.getmembers(thing, inspect.isfunction):
                if inspect.isclass(thing) and not own.startswith("_"):
                    found.setdefault(method, f"{module.__name__}.{name}.{own}")
    return {name: thing for thing, name in found.items() if is_ours(thing)}


def described(docstring):
    """The names that head an indented text under Parameters or Attributes, in NumPy's style."""
    names = set()
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    for title, body in zip(parts[1::2], parts[2::2], strict=True):
        if title in ("Parameters", "Other Parameters", "Attributes"):
            for heading in re.findall(r"^(\S.*(?:\n\S.*)*)\n    \S", body, re.MULTILINE):
                names |= set(re.findall(r"\w+", heading.partition(" : ")[0]))
    return names


def undescribed(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    known = described(inspect.getdoc(thing) or "") | {"self"}
    return [name for name in inspect.signature(thing).parameters if name not in known]


def test_every_public_parameter_is_described():
    missing = {name: undescribed(thing) for name, thing in public().items()}
    lines = [f"{name}: {', '.join(names)}" for name, names in missing.items() if names]
    if lines:
        pytest.fail("These have no description:\n" + "\n".join(lines))


def test_a_parameter_that_is_only_named_is_not_described():
    def step(cohort, low, high, width, depth):
        """Do something with `width`.

        Parameters
        ----------
        cohort
            The spectra.
        low, high
            The range.
        depth
        """

    assert undescribed(step) == ["width", "depth"]
