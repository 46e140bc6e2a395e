"""The `peaklist.xml` of Bruker's flexAnalysis."""

from collections.abc import Iterator

from msxr.io.formats.entries import Entry
from msxr.io.formats.markup import parseable, read_peaks, read_xml
from msxr.io.formats.reader import reader, xml_root
from msxr.io.formats.redundancy import unless_alone
from msxr.io.formats.spectrum import ReadOptions, Spectrum


@reader(
    "peaklist",
    title="flexAnalysis peaklist.xml",
    endings=[".xml"],
    sniff=xml_root("pklist"),
    redundant=unless_alone("peaklist", "flexAnalysis peak list(s)"),
)
def read_peaklist(file: Entry, options: ReadOptions) -> Iterator[Spectrum]:
    root = read_xml(parseable(file))
    mz, height = read_peaks((pk.findtext("mass"), pk.findtext("absi")) for pk in root.iter("pk"))
    metadata = {
        "centroided": True,
        "ms_level": 2 if ".lift/" in file.name.lower() else 1,
    }
    yield Spectrum(mz, height, metadata)
