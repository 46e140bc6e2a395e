"""Sizes past which a file is refused, so that a damaged one cannot fill memory or disk."""

from msxr.errors import DataError

MAX_POINTS = 20_000_000
MAX_LOADED_BYTES = 2 * 2**30
MAX_XML_DEPTH = 100
MAX_ARCHIVE_DEPTH = 3
# Compressed data may always unpack to FREE_BYTES, and past that to MAX_EXPANSION times its size.
FREE_BYTES = 128 * 2**20
MAX_EXPANSION = 200


def check_points(count: float) -> None:
    if count > MAX_POINTS:
        raise DataError(
            f"{count:,.0f} points in one spectrum are past the limit of {MAX_POINTS:,}. "
            "If the file is sound, export a narrower mass range."
        )


def check_unpacked(unpacked: int, packed: int) -> None:
    limit = max(FREE_BYTES, MAX_EXPANSION * packed)
    if unpacked > limit:
        raise DataError(
            f"its decompressed size is past the limit of {limit:,} bytes for {packed:,} "
            "compressed bytes. If the file is sound, unpack it yourself."
        )


def check_loaded(size: int) -> None:
    if size > MAX_LOADED_BYTES:
        raise DataError(
            f"it is past the limit of {MAX_LOADED_BYTES:,} bytes for a file that is read whole. "
            "Split it, or export it as mzML."
        )
