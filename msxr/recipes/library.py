"""Where recipes come from: the built-in TOML files, or the user's own."""

import tomllib
from pathlib import Path
from typing import Any

from msxr.errors import UsageError, suggestion

_FOLDER = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def recipe_text(source: str | Path) -> str:
    """The TOML of a built-in recipe, or of a file."""
    built_in = isinstance(source, str) and source in builtin_names()
    path = _FOLDER / f"{source}.toml" if built_in else Path(source)
    if not path.is_file():
        hint = suggestion(source, builtin_names())
        raise UsageError(f"'{source}' is neither a built-in recipe nor a file. {hint}")
    raw = path.read_bytes()
    try:
        # PowerShell's `>` writes UTF-16, and Notepad a byte-order mark.
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise UsageError(f"{source} is not UTF-8 text. Save the recipe as UTF-8.") from None


def recipe_document(source: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(recipe_text(source))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{source} is not valid TOML: {error}. `msxr recipes standard` prints an example."
        ) from None
