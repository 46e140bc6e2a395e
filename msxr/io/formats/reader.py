"""What a format says of itself, and the registry of all formats."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from msxr.errors import UsageError
from msxr.io.formats.decoding import ascii_compatible, is_binary
from msxr.io.formats.entries import COMPRESSED_ENDINGS, Entry
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum
from msxr.runtime.registry import Registry

HEAD_BYTES = 4096


class Head:
    """The start of a `file`, for readers to tell their formats by.

    Attributes
    ----------
    file
        The file itself, with its `name` and `ending`.
    data
        Its first 4 KiB, decompressed.
    """

    def __init__(self, file: Entry) -> None:
        self.file = file
        self.data = file.head(HEAD_BYTES)

    @cached_property
    def text(self) -> bytes:
        """`data` without a byte-order mark, and recoded to UTF-8 if it is UTF-16 or UTF-32."""
        return ascii_compatible(self.data)

    @cached_property
    def xml(self) -> bytes:
        """The first 64 KiB of a file that begins as XML does. Empty for any other."""
        if not self.text.lstrip().startswith(b"<") or is_binary(self.text):
            return b""
        return ascii_compatible(self.file.head(2**16))

    @cached_property
    def xml_root(self) -> str:
        """The name of the root element, or '' if the file is not XML."""
        uncommented = re.sub(rb"(?s)<!--.*?-->", b"", self.xml)
        root = re.search(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", uncommented)
        return root[1].decode() if root else ""


class Redundant(NamedTuple):
    """Files that are to be passed over, and what the user is told of them.

    Attributes
    ----------
    names
        The files' names.
    notice
        Why they are passed over, and how to read them anyway.
    """

    names: Collection[str]
    notice: Notice


Read = Callable[[Entry, ReadOptions], Iterable[Spectrum | Notice]]
ReadFunction = TypeVar("ReadFunction", bound=Read)


@dataclass(frozen=True)
class Reader:
    """One format. `reader` explains the fields."""

    name: str
    title: str
    read: Read
    endings: tuple[str, ...]
    sniff: Callable[[Head], bool] | None
    companions: Callable[[Entry], Sequence[str]] | None
    main_file: Callable[[Mapping[str, Entry]], Entry | None] | None
    redundant: Callable[[Mapping[str, str]], Redundant | None] | None
    tabular: bool
    raw_counts: bool
    last_resort: bool

    def recognises(self, head: Head) -> bool:
        return self.sniff(head) if self.sniff else head.file.ending in self.endings


READERS: Registry[Reader] = Registry("reader", "msxr.io.formats")


def reader(
    name: str,
    *,
    title: str | None = None,
    endings: Sequence[str] = (),
    sniff: Callable[[Head], bool] | None = None,
    companions: Callable[[Entry], Sequence[str]] | None = None,
    main_file: Callable[[Mapping[str, Entry]], Entry | None] | None = None,
    redundant: Callable[[Mapping[str, str]], Redundant | None] | None = None,
    tabular: bool = False,
    raw_counts: bool = False,
    last_resort: bool = False,
) -> Callable[[ReadFunction], ReadFunction]:
    """Register a function `read(file, options)` that yields each `Spectrum` of a file.

    `file.load()` gives the bytes and `file.open()` a stream, whether the file lies on disk or in
    an archive, compressed or not. For a damaged file, raise `DataError` with the cause and the
    remedy; msxr adds the file's name. Yield a `Notice` for whatever is left out. Several threads
    may read at once.

    Parameters
    ----------
    name
        The format's name, which becomes `metadata["format"]`.
    title
        What messages call the format. The default is `name`.
    endings
        Its file endings, such as `[".mzml"]`, in any letter case. Sample ids lose them.
    sniff
        Tells from a file's `Head` whether it has this format. Without it, the ending decides, so
        give it whenever other formats have the same ending. Plug-ins are asked before msxr's own.
    companions
        For a format of several files: the names of the others, in lower case and relative to the
        file's folder. Those that exist are in `file.beside`. A name that ends in `/` is a
        sub-folder that is not searched for spectra.
    main_file
        For a format that keeps each spectrum in a folder: given a folder's files by their names in
        lower case, the one to read, or None. Nothing else in that folder is read as a spectrum.
    redundant
        Given the format of each file that was found, by name, those that repeat others.
    tabular
        Whether the options `columns` and `decimal` apply. If not, giving them is an error.
    raw_counts
        Whether the files hold every sample of the digitiser, and so never peak lists or gaps.
    last_resort
        Whether to ask this reader only after all others, as for plain text.

    Returns
    -------
    callable
        The decorator.
    """
    if isinstance(endings, str) or not all(re.fullmatch(r"\.[^./]+", e) for e in endings):
        raise UsageError(f"endings takes a list such as ['.abc'], not {endings!r}.")
    if not (endings or sniff or main_file):
        raise UsageError(f"No file would get the reader '{name}'. Give it endings or sniff.")

    def register(read: ReadFunction) -> ReadFunction:
        described = Reader(
            name=name,
            title=title or name,
            read=read,
            endings=tuple(ending.lower() for ending in endings),
            sniff=sniff,
            companions=companions,
            main_file=main_file,
            redundant=redundant,
            tabular=tabular,
            raw_counts=raw_counts,
            last_resort=last_resort,
        )
        READERS.add(name, described, read.__module__)
        return read

    return register


def xml_root(*names: str) -> Callable[[Head], bool]:
    """A `sniff` for XML whose root element has one of some names.

    Parameters
    ----------
    *names
        The names, without a namespace.

    Returns
    -------
    callable
        The test of a `Head`.
    """
    return lambda head: head.xml_root in names


def known_endings() -> frozenset[str]:
    """The file endings of all formats, in lower case."""
    return frozenset(ending for known in READERS.values() for ending in known.endings)


def without_ending(name: str, endings: Collection[str] | None = None) -> str:
    """A file's name without the endings of a compressor and a format.

    For many names, pass `known_endings()` as `endings`.

    >>> without_ending("case/007.CSV.gz"), without_ending("patient 1.2")
    ('case/007', 'patient 1.2')
    """
    for removable in (COMPRESSED_ENDINGS, known_endings() if endings is None else endings):
        stem, dot, ending = name.rpartition(".")
        if dot + ending.lower() in removable:
            name = stem
    return name
