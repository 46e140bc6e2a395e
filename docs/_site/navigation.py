"""The site's menu follows the table under "Manual" in the README, so the pages hold no markup."""

import re

from sphinx.application import Sphinx


def toctree(caption: str, pages: list[str]) -> str:
    entries = "\n".join(pages)
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    rows = re.findall(r"^\| (.+?) \| (.+) \|$", source[0].partition("## Manual")[2], re.MULTILINE)
    menu = {caption: re.findall(r"\]\(([\w/.-]+)\.md\)", links) for caption, links in rows}
    listed = {page, *(one for pages in menu.values() for one in pages)}
    others = sorted(app.env.found_docs - listed)
    menu["Made from the code"] = [one for one in others if one.startswith("docs/generated/")]
    menu["More"] = [one for one in others if not one.startswith("docs/generated/")]
    source[0] += "".join(toctree(caption, pages) for caption, pages in menu.items() if pages)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
