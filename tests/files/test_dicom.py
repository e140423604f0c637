"""DICOM in with true colours, and DICOM out as an archive takes it."""

import http.client
import io
import json
import shutil
import socket
import struct
import subprocess
import time

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from dicoms import PATIENT, dicom
from PIL import Image
from pydicom import uid

import napari_truehue as th
from napari_truehue._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(burned|not square|Using the range)")

FLAT = np.empty((32, 48, 3), np.uint8)
FLAT[:16], FLAT[16:] = (180, 70, 40), (60, 120, 200)
YBR = np.asarray(Image.fromarray(FLAT).convert("YCbCr"))
RANDOM = np.random.default_rng(0)
PHOTO = RANDOM.integers(20, 120, (32, 48, 3), np.uint8)


def jpeg(marks="JFIF", **options):
    coded = io.BytesIO()
    Image.fromarray(FLAT).save(coded, "jpeg", quality=98, **options)
    whole = coded.getvalue()
    if options.get("keep_rgb"):
        return whole
    adobe = b"\xff\xee" + struct.pack(">H5sHHHB", 14, b"Adobe", 100, 0, 0, 1)
    return whole[:2] + whole[2:20] * ("JFIF" in marks) + adobe * ("Adobe" in marks) + whole[20:]


def j2k(pixels, mct, **options):
    return imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", reversible=True, mct=mct, **options)


STATING_STREAMS = {
    "JFIF": (uid.JPEGBaseline8Bit, jpeg(subsampling=0)),
    "Adobe": (uid.JPEGBaseline8Bit, jpeg("Adobe", subsampling=0)),
    "both": (uid.JPEGBaseline8Bit, jpeg("JFIF Adobe")),
    "only subsampled": (uid.JPEGBaseline8Bit, jpeg("", subsampling=1)),
    "JPEG in RGB": (uid.JPEGBaseline8Bit, jpeg(keep_rgb=True)),
    "lossless JPEG": (uid.JPEGLossless, imagecodecs.jpeg8_encode(FLAT, lossless=True)),
    "JPEG 2000": (uid.JPEG2000Lossless, j2k(FLAT, True)),
}


@pytest.mark.parametrize("planar", [0, 1])
@pytest.mark.parametrize("photometric", ["RGB", "YBR_FULL", "YBR_FULL_422"])
@pytest.mark.parametrize("stream", STATING_STREAMS)
def test_a_stream_that_states_its_colours_decides(tmp_path, stream, photometric, planar):
    path = dicom(
        tmp_path / "a.dcm", FLAT, photometric, *STATING_STREAMS[stream], PlanarConfiguration=planar
    )
    np.testing.assert_allclose(th.read_image(path).data[[4, -4]], FLAT[[4, -4]], atol=3)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, lambda pixels: j2k(pixels, False)),
        (None, lambda pixels: None),
    ],
)
@pytest.mark.parametrize(("photometric", "stored"), [("RGB", FLAT), ("YBR_FULL", YBR)])
def test_the_header_decides_where_the_stream_is_silent(
    tmp_path, syntax, encode, photometric, stored
):
    path = dicom(tmp_path / "a.dcm", stored, photometric, syntax, encode(stored))
    np.testing.assert_allclose(th.read_image(path).data, FLAT, atol=2)


def test_deep_ybr_is_read(tmp_path):
    deep = YBR.astype(np.uint16) * 16
    coded = j2k(deep, False, bitspersample=12)
    path = dicom(tmp_path / "a.dcm", deep, "YBR_FULL", uid.JPEG2000Lossless, coded, 12)
    np.testing.assert_allclose(th.read_image(path).data / 16, FLAT, atol=2)


def test_oblong_pixels_stay_oblong(tmp_path):
    file = th.read_image(dicom(tmp_path / "a.dcm", PHOTO, PixelAspectRatio=[4, 3]))
    result = th.enhance(file.data)
    for name in "b.dcm", "b.tif", "b.png":
        result.save(tmp_path / name, like=file)
    assert pydicom.dcmread(tmp_path / "b.dcm").PixelAspectRatio == [4, 3]
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff, Image.open(tmp_path / "b.png") as png:
        assert tiff.pages.first.resolution == png.info["aspect"] == (4, 3)
    with pytest.warns(UserWarning, match="oblong"):
        result.save(tmp_path / "b.bmp", like=file)


KINDS = {
    "photograph": (
        PHOTO,
        {"PixelSpacing": [0.01, 0.02], "ICCProfile": imagecodecs.cms_profile("srgb")},
    ),
    "deep photograph": (PHOTO.astype(np.uint16) * 16, {"bits": 12}),
    "grey": (PHOTO[..., 0].copy(), {}),
    "CT": (
        PHOTO[..., 0] * np.uint16(9),
        {"bits": 12, "RescaleSlope": 1, "RescaleIntercept": -1024},
    ),
    "cine": (np.stack([PHOTO] * 3), {"FrameTime": 40}),
    "uneven cine": (np.stack([PHOTO[..., 0]] * 4), {"FrameTimeVector": [0, 40, 41, 90]}),
    "volume": (
        np.stack([PHOTO[..., 0]] * 4).astype(np.int16) - 60,
        {"SpacingBetweenSlices": 2, "PixelSpacing": [1, 1]},
    ),
    "pages": (np.stack([PHOTO[..., 0]] * 4) * np.uint16(9), {"bits": 12}),
}


@pytest.fixture(params=KINDS)
def round_trip(request, tmp_path):
    """The paths of an original, and of its result as the command writes it."""
    pixels, more = KINDS[request.param]
    original = dicom(tmp_path / "a.dcm", pixels, **more)
    assert main(["enhance", str(original), "-o", str(tmp_path / "b.dcm")]) == 0
    return original, tmp_path / "b.dcm"


def test_a_result_is_a_new_image_of_the_same_study_that_repeats(round_trip):
    source, saved = map(pydicom.dcmread, round_trip)
    for keyword in PATIENT.keys() - {"SeriesInstanceUID"}:
        assert saved[keyword].value == source[keyword].value
    assert saved.SeriesInstanceUID != source.SeriesInstanceUID
    assert saved.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID
    assert saved.ImageType[0] == "DERIVED"
    assert "Enhanced" in saved.SeriesDescription
    assert "tone curve" in saved.DerivationDescription

    before, after = map(th.read_image, round_trip)
    np.testing.assert_array_equal(th.repeat(after, before).image, after.data)
    np.testing.assert_equal(
        [after.axes, after.pixel_size, after.icc_profile, after.frame_times],
        [before.axes, before.pixel_size, before.icc_profile, before.frame_times],
    )


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dicom3tools is not installed")
def test_the_validator_finds_no_error(round_trip):
    said = subprocess.run(["dciodvfy", round_trip[1]], capture_output=True, errors="replace").stderr
    assert "SCImage" in said
    assert [line for line in said.splitlines() if line.startswith("Error")] == []


def test_a_lossy_source_is_marked_even_if_it_was_not(tmp_path):
    file = th.read_image(dicom(tmp_path / "a.dcm", FLAT, "YBR_FULL", *STATING_STREAMS["JFIF"]))
    th.enhance(file.data).save(tmp_path / "b.dcm", like=file)
    assert pydicom.dcmread(tmp_path / "b.dcm").LossyImageCompression == "01"


def test_one_series_gives_one_series_and_other_inputs_are_refused(tmp_path, capsys):
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    for name, series in ("a", "1.5"), ("b", "1.5"), ("c", "1.6"):
        dicom(folder / f"{name}.dcm", PHOTO, SeriesInstanceUID=series)
    Image.fromarray(PHOTO).save(folder / "d.png")
    assert main(["enhance", str(folder), "-o", str(out), "--format", "dcm", "--masks"]) == 1
    assert "must be a DICOM" in capsys.readouterr().err
    a, b, c = (pydicom.dcmread(path).SeriesInstanceUID for path in sorted(out.glob("*.dcm")))
    assert a == b != c
    assert b"P-17" not in (out / "a_U.tif").read_bytes()

    main(["enhance", str(folder), "-o", str(tmp_path / "plain")])
    written = b"".join(path.read_bytes() for path in (tmp_path / "plain").iterdir())
    assert not any(text in written for text in (b"P-17", b"20240305", b"2024-03-05", b"DICM"))


ORTHANC = shutil.which("Orthanc") or shutil.which("Orthanc", path="/usr/sbin")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A function that sends a request to an Orthanc of our own, and returns the answer."""
    folder = tmp_path_factory.mktemp("orthanc")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    settings = {
        "HttpPort": port,
        "HttpBindAddresses": ["127.0.0.1"],
        "RemoteAccessAllowed": False,
        "AuthenticationEnabled": False,
        "DicomServerEnabled": False,
        "StorageDirectory": str(folder),
    }
    (folder / "orthanc.json").write_text(json.dumps(settings))

    def ask(path, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
        try:
            connection.request("POST" if body else "GET", path, body)
            answer = connection.getresponse()
            assert answer.status == 200
            return answer.read()
        finally:
            connection.close()

    with subprocess.Popen([ORTHANC, folder / "orthanc.json"], stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                try:
                    ask("/system")
                    break
                except ConnectionError:
                    time.sleep(0.1)
            yield ask
        finally:
            server.terminate()


@pytest.mark.skipif(not ORTHANC, reason="Orthanc is not installed")
def test_an_archive_files_it_with_its_study_and_gives_it_back(archive, round_trip, tmp_path):
    first, second = (json.loads(archive("/instances", path.read_bytes())) for path in round_trip)
    assert second["ParentStudy"] == first["ParentStudy"]
    assert second["ParentSeries"] != first["ParentSeries"]
    frame = archive(f"/instances/{second['ID']}/frames/0/raw")
    assert frame and pydicom.dcmread(round_trip[1]).PixelData.startswith(frame)
    (tmp_path / "back.dcm").write_bytes(archive(f"/instances/{second['ID']}/file"))
    again = th.repeat(tmp_path / "back.dcm", round_trip[0])
    np.testing.assert_array_equal(again.image, th.read_image(round_trip[1]).data)
