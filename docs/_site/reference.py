"""The references of the Python names and of the commands, written into docs/generated."""

import inspect
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import typer
from sphinx.application import Sphinx

import msxr
from msxr import cli

SHARED_METHODS = {
    "msxr.features": "A step that reads spectra has the methods of :class:`msxr.extend.Extractor`, "
    "and one that reads covariates those of :class:`msxr.extend.CovariateStep`.",
    "msxr.classifiers": "All of them have the methods of :class:`msxr.extend.Classifier`.",
}


def is_also_in_msxr(module: ModuleType, name: str) -> bool:
    return getattr(module, name) is getattr(msxr, name, None)


def module_page(module: ModuleType) -> str:
    title, names = module.__name__, sorted(module.__all__, key=str.lower)
    # The package's own docstring speaks to those who change it.
    introduction = "" if module is msxr else inspect.getdoc(module)
    lines = [title, "=" * len(title), "", f".. module:: {title}", "", introduction, ""]
    lines += [SHARED_METHODS.get(title, ""), "", ".. autosummary::", "   :nosignatures:", ""]
    # A name that msxr has too is described there, once.
    own = [name for name in names if module is msxr or not is_also_in_msxr(module, name)]
    lines += [f"   {name}" if name in own else f"   ~msxr.{name}" for name in names]
    for name in own:
        if inspect.isclass(getattr(module, name)):
            lines += ["", f".. autoclass:: {name}", "   :members:"]
        else:
            lines += ["", f".. autofunction:: {name}"]
    return "\n".join(lines) + "\n"


def is_foreign(app: Sphinx, kind: str, name: str, member: Any, *others: Any) -> bool | None:
    """scikit-learn adds methods to each estimator, which its own manual describes."""
    return True if re.fullmatch(r"set_\w+_request", name) else None


def join_attributes(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    """Of attributes that share a description, Sphinx would take the first for the second's type."""
    start = lines.index("Attributes") if "Attributes" in lines else len(lines)
    for number, line in enumerate(lines[start:], start):
        if re.fullmatch(r"\w+(, \w+)+", line):
            lines[number] = line.replace(" ", "")


def escaped(text: str) -> str:
    """Help is plain text, apart from its backticks."""
    return re.sub(r"([*_<\[])(?=[^`]*(?:`[^`]*`[^`]*)*$)", r"\\\1", " ".join(text.split()))


def command_section(name: str, command: Any) -> list[str]:
    context = typer.Context(command, info_name=name)
    usage = " ".join(["msxr", name, *command.collect_usage_pieces(context)])
    parts = [f"## msxr {name}", f"```text\n{usage}\n```"]
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        if paragraph.startswith(("Example", "\b")):
            parts.append(f"```text\n{paragraph.replace(chr(8), '').strip()}\n```")
        else:
            parts.append(escaped(paragraph))
    panels: dict[str | None, list[str]] = {None: []}
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            entry = f"`{record[0]}`\n: {escaped(record[1])}"
            panels.setdefault(getattr(parameter, "rich_help_panel", None), []).append(entry)
    for title, entries in panels.items():
        parts += [f"**{title}**", *entries] if title else entries
    return parts


def commands_page() -> str:
    parts = ["# Commands", "`msxr COMMAND --help` prints the same."]
    for name, command in typer.main.get_command(cli.app).commands.items():
        parts += command_section(name, command)
    return "\n\n".join(parts) + "\n"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.confdir) / "generated"
    folder.mkdir(exist_ok=True)
    (folder / "commands.md").write_text(commands_page(), "utf-8")
    for module in (msxr, msxr.features, msxr.classifiers, msxr.plot, msxr.extend):
        (folder / f"{module.__name__}.rst").write_text(module_page(module), "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", join_attributes, priority=100)
    app.connect("autodoc-skip-member", is_foreign)
