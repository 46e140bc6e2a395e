"""The list of commands."""

from typing import Annotated

import typer

from msxr import __version__
from msxr.cli import analysis, cohorts, exploring, plotting, stores
from msxr.cli.panels import PanelledCommand

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"msxr {__version__}")
        raise typer.Exit


@app.callback()
def _msxr(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Markers and honest accuracy from MALDI- and SELDI-TOF cohorts.

    Example: msxr demo
    """


for command in (
    analysis.demo,
    cohorts.simulate,
    stores.convert,
    cohorts.info,
    stores.sheet,
    stores.check,
    cohorts.process,
    exploring.explore,
    analysis.run,
    analysis.compare,
    analysis.predict,
    stores.export,
    plotting.plot,
    analysis.recipes,
):
    app.command(cls=PanelledCommand)(command)
