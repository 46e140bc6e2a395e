"""Sample sheets, and which of their rows belongs to which spectrum."""

from msxr.io.ingest.sheets.matching import match_sheet
from msxr.io.ingest.sheets.reading import Sheet, read_sheet

__all__ = ["Sheet", "match_sheet", "read_sheet"]
