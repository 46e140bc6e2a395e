"""Sample sheets, and which of their rows belongs to which spectrum."""

from msxr.io.ingest.sheets.matching import Matched, match_sheet
from msxr.io.ingest.sheets.reading import Sheet, read_sheet

__all__ = ["Matched", "Sheet", "match_sheet", "read_sheet"]
