"""The cells of an ods workbook. The file holds each as it shows, so no format need be applied."""

import re
import zipfile
from xml.etree.ElementTree import Element, parse

from msxr.errors import DataError
from msxr.io.formats.workbooks.grid import UNSAVED, Cells, Grid, Merge, as_rows
from msxr.io.formats.workbooks.number_formats import shown

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_MOST_CELLS = 20_000_000


def read_ods(archive: zipfile.ZipFile) -> list[Grid]:
    with archive.open("content.xml") as part:
        content = parse(part).getroot()
    hiding = {
        style.get(f"{_STYLE}name")
        for style in content.iter(f"{_STYLE}style")
        if any(child.get(f"{_TABLE}display") == "false" for child in style)
    }
    return [
        _grid(table, hidden=table.get(f"{_TABLE}style-name") in hiding)
        for table in content.iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table")
    ]


def _grid(table: Element, hidden: bool) -> Grid:
    cells: Cells = {}
    merges = []
    line = 1
    for row in table.iter(f"{_TABLE}table-row"):
        height, column = _count(row, "rows-repeated"), 1
        for cell in row:
            width = _count(cell, "columns-repeated")
            if text := _text(cell):
                if len(cells) + height * width > _MOST_CELLS:
                    raise DataError(f"it has over {_MOST_CELLS:,} cells. Keep only the samples.")
                for across in range(column, column + width):
                    cells.update({(down, across): text for down in range(line, line + height)})
                if (span := _count(cell, "rows-spanned")) > 1:
                    merges.append(Merge(column, line, line + span - 1))
            column += width
        line += height
    return Grid(table.get(f"{_TABLE}name", ""), as_rows(cells, merges), hidden)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _text(cell: Element) -> str:
    # Only the cell's own paragraphs: a comment has its paragraphs further down.
    paragraphs = [_words(paragraph) for paragraph in cell.findall(f"{_TEXT}p")]
    text, kind = "\n".join(paragraphs), cell.get(f"{_OFFICE}value-type")
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", text).removesuffix("T00:00:00")
    if kind == "boolean":  # Shown in the language of whoever saved it.
        return cell.get(f"{_OFFICE}boolean-value", text).upper()
    if kind in ("float", "percentage", "currency"):
        plain = shown(float(cell.get(f"{_OFFICE}value", "nan")), None)
        return text if kind == "float" and _is_name(text, plain) else plain
    if cell.get(f"{_TABLE}formula") and not paragraphs and kind is None:
        return UNSAVED
    return text or cell.get(f"{_OFFICE}string-value", "")


def _is_name(text: str, plain: str) -> bool:
    """Whether a number's text adds zeros or letters, and neither rounds nor regroups it."""
    digits = re.sub(r"\D", "", text).strip("0")
    if not digits and any(letter.isalpha() for letter in text):
        return True
    if re.fullmatch(r"[\d.'\s]+", text):  # A German `1.234` is over a thousand.
        return bool(re.fullmatch(r"\d+\.?\d*", text)) and float(text) == float(plain)
    same = digits == re.sub(r"\D", "", plain).strip("0")
    return same and any(map(str.isdigit, text)) and "," not in text


def _words(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 100)
    return (element.text or "") + "".join(_words(child) + (child.tail or "") for child in element)
