"""Writers of small files in each format, made from the formats' descriptions."""

import base64
import io
import socket
import tarfile
import zipfile
import zlib
from types import SimpleNamespace

import numpy as np
import pytest

import msxr

MZ = [1000.5, 1001.5, 1002.5, 1003.5, 1004.5]
INTENSITY = [6.0, 7.0, 80.0, 9.0, 10.0]


@pytest.fixture
def no_sockets(monkeypatch):
    # Attempts are recorded too, since libraries swallow errors and fall back.
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("a socket was opened")

    monkeypatch.setattr(socket.socket, "__init__", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield
    assert not attempts


@pytest.fixture(scope="session")
def put():
    """Write files, given as relative path and text or bytes, into a folder."""

    def write(folder, files):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(as_bytes(content))
        return folder

    return write


@pytest.fixture(scope="session")
def parse(put, tmp_path_factory):
    """Write one file, or several of which the first is read, and return the spectra."""

    def write_and_read(content, name="s.txt", **options):
        files = content if isinstance(content, dict) else {name: content}
        folder = put(tmp_path_factory.mktemp("parse"), files)
        return list(msxr.read_spectra(folder / next(iter(files)), **options))

    return write_and_read


def encode(values, dtype, compress=False):
    data = np.asarray(values, dtype).tobytes()
    return base64.b64encode(zlib.compress(data) if compress else data).decode()


def term(accession, name="", value=""):
    prefix = accession.split(":")[0]
    return f'<cvParam cvRef="{prefix}" accession="{accession}" name="{name}" value="{value}"/>'


def array(kind, values, dtype="<f8", compress=False, extra=""):
    accession = {"m/z": "MS:1000514", "intensity": "MS:1000515", "charge": "MS:1000516"}[kind]
    terms = [
        term(accession, f"{kind} array"),
        term("MS:1000523", "64-bit float")
        if dtype == "<f8"
        else term("MS:1000521", "32-bit float"),
        term("MS:1000574", "zlib compression")
        if compress
        else term("MS:1000576", "no compression"),
    ]
    binary = f"<binary>{encode(values, dtype, compress)}</binary>"
    return f"<binaryDataArray>{''.join(terms)}{extra}{binary}</binaryDataArray>"


def scan(name="s", arrays=None, length=5, terms=""):
    arrays = (
        array("m/z", MZ) + array("intensity", INTENSITY, "<f4", True) if arrays is None else arrays
    )
    listed = f"<binaryDataArrayList>{arrays}</binaryDataArrayList>" if arrays else ""
    return f'<spectrum id="{name}" defaultArrayLength="{length}">{terms}{listed}</spectrum>\n'


def mzml(*spectra, head=""):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        f'<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n{head}'
        '<run id="r" startTimeStamp="2020-02-03T04:05:06Z"><spectrumList>\n'
        f"{''.join(spectra or [scan()])}</spectrumList></run></mzML>\n"
    )


def imzml(pixels=((MZ, INTENSITY),), offset_format="d"):
    binary, spectra = bytes(range(16)), []
    for x, pixel in enumerate(pixels, 1):
        arrays = ""
        for kind, values in zip(("m/z", "intensity"), pixel, strict=True):
            place = (
                term("IMS:1000102", "external offset", format(len(binary), offset_format))
                + term("IMS:1000103", "external array length", len(values))
                + term("IMS:1000104", "external encoded length", 8 * len(values))
            )
            arrays += array(kind, [], extra=place)
            binary += np.asarray(values, "<f8").tobytes()
        position = f"<scanList><scan>{term('IMS:1000050', 'position x', x)}</scan></scanList>"
        spectra.append(scan(f"p{x}", arrays, 0, position))
    content = term("IMS:1000030", "continuous") + term("IMS:1000080", "uuid", binary[:16].hex())
    head = f"<fileDescription><fileContent>{content}</fileContent></fileDescription>"
    return {"s.imzML": mzml(*spectra, head=head), "s.ibd": binary}


def mzxml_scan(number=1, bits=32, compress=False, level=1, inner="", count=5):
    text = encode(np.column_stack([MZ, INTENSITY])[:count], f">f{bits // 8}", compress)
    return (
        f'<scan num="{number}" msLevel="{level}" peaksCount="{count}" polarity="+">'
        f'<peaks precision="{bits}" byteOrder="network" '
        f'compressionType="{"zlib" if compress else "none"}">{text}</peaks>{inner}</scan>\n'
    )


def mzxml(*scans):
    body = "".join(scans or [mzxml_scan()])
    return f'<?xml version="1.0"?>\n<mzXML><msRun>\n{body}</msRun></mzXML>\n'


def msd():
    return (
        '<?xml version="1.0"?>\n<mSD version="2.2"><spectrum polarity="-1">'
        f'<mzArray precision="64" compression="zlib" endian="little">{encode(MZ, "<f8", True)}'
        f'</mzArray><intArray precision="32" endian="big">{encode(INTENSITY, ">f4")}</intArray>'
        "</spectrum></mSD>"
    )


def ciphergen(**changes):
    tags = {
        "digitizerRate": 1e6,
        "massCalibrationEquation": "Quadratic",
        "massCalibrationA": 1e8,
        "massCalibrationB": 0.001,
        "massCalibrationT0": 1e-6,
        "massCalibrationU": 2e4,
        "tofDataNumSamples": 5,
        "tofDataSamples": "6 7 80 9 10",
    } | changes
    body = "".join(f"<{tag}>{value}</{tag}>\n" for tag, value in tags.items() if value is not None)
    return f'<?xml version="1.0"?>\n<spectrum>\n{body}</spectrum>'


def bruker(folder="0_A1/1/1SLin", counts=INTENSITY, header="acqu", **changes):
    """With these constants m/z is (t / 1000)^2, so 400, 441, 484, 529, 576."""
    keys = {"TD": 5, "DELAY": 20100, "DW": 1000, "ML1": 1e6, "ML2": 100, "ML3": 0} | changes
    text = "".join(f"##${key}= {value} \n" for key, value in keys.items() if value is not None)
    order = ">" if keys.get("BYTORDA") else "<"
    return {f"{folder}/fid": np.asarray(counts, f"{order}i4").tobytes(), f"{folder}/{header}": text}


def peaklist():
    pairs = zip(MZ, INTENSITY, strict=True)
    peaks = "".join(f"<pk><absi>{i}</absi><area>1</area><mass>{m}</mass></pk>\n" for m, i in pairs)
    return f'<?xml version="1.0"?>\n<pklist version="1.0">{peaks}</pklist>'


def btmsp():
    pairs = zip(MZ, INTENSITY, strict=True)
    peaks = "".join(f'<peak mass="{m}" relativeIntensity="{i}"/>' for m, i in pairs)
    strain = (
        '<mainSpectrumData><mainSpectrum name="E. coli"><mainSpectrumPeaklist>'
        f"<peaks>{peaks}</peaks></mainSpectrumPeaklist></mainSpectrum></mainSpectrumData>"
    )
    return zipped({"E. coli_0a1b": strain, "[Content_Types].xml": "<Types/>"})


def mzdata():
    return (
        '<mzData><spectrumList><spectrum id="1"><spectrumDesc><spectrumSettings>'
        '<acqSpecification spectrumType="discrete"/><spectrumInstrument msLevel="1"/>'
        "</spectrumSettings></spectrumDesc><mzArrayBinary>"
        f'<data precision="64" endian="big" length="5">{encode(MZ, ">f8")}</data>'
        '</mzArrayBinary><intenArrayBinary><data precision="32" endian="little" length="5">'
        f"{encode(INTENSITY, '<f4')}</data></intenArrayBinary></spectrum></spectrumList></mzData>"
    )


def mgf(setting="TITLE=bone"):
    peaks = "".join(f"{m} {i}\n" for m, i in zip(MZ, INTENSITY, strict=True))
    return f"BEGIN IONS\n{setting}\n{peaks}END IONS\n"


def text():
    return "M/Z,Intensity\n" + "".join(f"{m},{i}\n" for m, i in zip(MZ, INTENSITY, strict=True))


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(files, mode):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(as_bytes(content))
            archive.addfile(info, io.BytesIO(as_bytes(content)))
    return buffer.getvalue()


def pack(kind, files):
    """An archive: `kind` is zip, tar, or the compressor of a tar."""
    return zipped(files) if kind == "zip" else tarred(files, f"w:{kind}")


@pytest.fixture(scope="session")
def make():
    writers = (
        term,
        array,
        scan,
        mzml,
        imzml,
        mzxml_scan,
        mzxml,
        msd,
        ciphergen,
        bruker,
        text,
        pack,
        peaklist,
        btmsp,
        mzdata,
        mgf,
    )
    return SimpleNamespace(mz=MZ, intensity=INTENSITY, **{w.__name__: w for w in writers})
