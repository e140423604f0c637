"""Files from cameras and recorders, read as their formats' specifications say."""

import io
import struct
import zlib
from fractions import Fraction

import av
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms
from skimage import data

import napari_truehue as th

pytestmark = pytest.mark.filterwarnings("ignore:.*MP4's compression")

FLAT = np.empty((32, 48, 3), np.uint8)
FLAT[:16], FLAT[16:] = (180, 70, 40), (60, 120, 200)
FRAMES = [np.roll(FLAT, number, 0) for number in range(34)]


def clip(path, codec, pix_fmt, frames, stamps=None, tick=Fraction(1, 25), **tags):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25)
        stream.height, stream.width, stream.pix_fmt = *FLAT.shape[:2], pix_fmt
        stream.time_base = stream.codec_context.time_base = tick
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        for number, frame in enumerate(frames):
            if isinstance(frame, np.ndarray):
                frame = av.VideoFrame.from_ndarray(
                    frame, "rgba" if frame.shape[-1] == 4 else "rgb24"
                )
            frame.pts, frame.time_base = int(stamps[number]) if stamps else number, tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return th.read_image(path)


def in_srgb(colour, profile):
    picture = Image.new("RGB", (1, 1), colour)
    srgb = ImageCms.createProfile("sRGB")
    return ImageCms.profileToProfile(picture, io.BytesIO(profile), srgb).getpixel((0, 0))


@pytest.mark.parametrize("suffix", ["png", "webp", "avif"])
@pytest.mark.parametrize("durations", [[33, 34, 33, 33], [40, 500, 40, 40]])
def test_an_animation_keeps_its_times(tmp_path, suffix, durations):
    first, *rest = map(Image.fromarray, FRAMES[:4])
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=rest, duration=durations)
    file = th.read_image(tmp_path / f"a.{suffix}")
    th.enhance(file.data).save(tmp_path / "b.mkv", like=file)
    times = th.read_image(tmp_path / "b.mkv").frame_times
    np.testing.assert_allclose(1000 * np.diff(times), durations[:-1], atol=1.01)


def test_an_animations_stand_in_is_no_frame(tmp_path):
    frames = list(map(Image.fromarray, FRAMES[:3]))
    stand_in = Image.new("RGB", frames[0].size)
    stand_in.save(tmp_path / "a.png", save_all=True, append_images=frames, default_image=True)
    np.testing.assert_array_equal(th.read_image(tmp_path / "a.png").data, FRAMES[:3])


@pytest.mark.parametrize("suffix", ["heic", "avif"])
@pytest.mark.parametrize("share", [0.3, 0.97])
def test_a_half_copied_picture_is_refused(tmp_path, suffix, share):
    path = tmp_path / f"a.{suffix}"
    picture = Image.fromarray(data.immunohistochemistry()[:192, :192])
    (pillow_heif.from_pillow(picture) if suffix == "heic" else picture).save(path, quality=90)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))].ljust(len(whole), b"\0"))
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(path)


def test_what_an_avif_crops_away_stays_away(tmp_path):
    # A rotation's box is swapped for a crop's, whose greater length then shifts what follows.
    coded = io.BytesIO()
    exif = Image.Exif()
    exif[274] = 3
    Image.fromarray(FLAT).save(coded, "avif", quality=100, exif=exif)
    whole = bytearray(coded.getvalue())
    crop = struct.pack(">I4s8i", 40, b"clap", 48, 1, 16, 1, 0, 1, 8, 1)
    for box, offset in (b"meta", -4), (b"iprp", -4), (b"ipco", -4), (b"iloc", 18):
        at = whole.index(box) + offset
        whole[at : at + 4] = (int.from_bytes(whole[at : at + 4]) + len(crop) - 9).to_bytes(4)
    at = whole.index(b"irot") - 4
    whole[at : at + 9] = crop
    (tmp_path / "a.avif").write_bytes(whole)
    shown = th.read_image(tmp_path / "a.avif").data
    assert shown.shape == (16, 48, 3)
    np.testing.assert_allclose(shown[8], FLAT[24], atol=3)


def test_a_burst_with_premultiplied_alpha_is_read(tmp_path):
    stored = np.dstack([FLAT // 2, np.full(FLAT.shape[:2], 128, np.uint8)])
    coded = io.BytesIO()
    pillow_heif.from_bytes("RGBa", (48, 32), stored.tobytes()).save(coded, quality=-1, chroma=444)
    (tmp_path / "a.heic").write_bytes(coded.getvalue()[:8] + b"msf1" + coded.getvalue()[12:])
    np.testing.assert_allclose(th.read_image(tmp_path / "a.heic").data[..., :3], FLAT, atol=5)


def test_colours_that_are_stated_by_a_code_get_a_profile(tmp_path):
    coded = io.BytesIO()
    Image.fromarray(FLAT).save(coded, "avif")
    linear = coded.getvalue().replace(b"nclx\0\1\0\x0d", b"nclx\0\1\0\x08")
    (tmp_path / "a.avif").write_bytes(linear)
    assert in_srgb((128,) * 3, th.read_image(tmp_path / "a.avif").icc_profile)[1] == 188

    exif = Image.Exif()
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    Image.fromarray(FLAT).save(tmp_path / "a.jpg", exif=exif)
    assert in_srgb((180, 70, 40), th.read_image(tmp_path / "a.jpg").icc_profile)[0] > 200

    wide = clip(tmp_path / "a.mov", "libx264", "yuv420p", FRAMES[:3], color_primaries=12)
    for name in "b.tif", "b.mkv":  # the second keeps the code, and so has nothing to warn of
        th.enhance(wide.data).save(tmp_path / name, like=wide)
        assert in_srgb((180, 70, 40), th.read_image(tmp_path / name).icc_profile)[0] > 190


def test_a_second_view_is_named_and_a_preview_is_not(tmp_path):
    picture = Image.fromarray(FLAT)
    picture.save(tmp_path / "a.jpg", "mpo", save_all=True, append_images=[picture.reduce(2)])
    assert th.read_image(tmp_path / "a.jpg").data.shape == FLAT.shape
    picture.save(tmp_path / "a.jpg", "mpo", save_all=True, append_images=[picture.rotate(180)])
    with pytest.warns(UserWarning, match="holds 2 pictures"):
        th.read_image(tmp_path / "a.jpg")


@pytest.mark.filterwarnings("ignore:.*EXIF block is damaged")
def test_damaged_exif_spares_the_pixels(tmp_path):
    jpeg, png = bytes(imagecodecs.jpeg8_encode(FLAT)), bytes(imagecodecs.png_encode(FLAT))
    chunk = b"eXIf" + bytes(20)
    files = {
        "a.jpg": jpeg[:20] + b"\xff\xe1\0\x1cExif" + bytes(22) + jpeg[20:],
        "a.png": png[:33] + (20).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + png[33:],
    }
    for name, contents in files.items():
        (tmp_path / name).write_bytes(contents)
        assert th.read_image(tmp_path / name).data.shape == FLAT.shape


@pytest.mark.parametrize(("extra", "kept"), [([0, 0], 3), ([2, 0], 4)])
def test_a_tiffs_further_samples_are_left_out(tmp_path, extra, kept):
    stored = np.dstack([FLAT, FLAT[..., :2]])
    tifffile.imwrite(
        tmp_path / "a.tif", stored, photometric="rgb", planarconfig="contig", extrasamples=extra
    )
    with pytest.warns(UserWarning, match="left out"):
        np.testing.assert_array_equal(th.read_image(tmp_path / "a.tif").data, stored[..., :kept])


def test_a_tiffs_ycbcr_goes_by_its_stated_range(tmp_path):
    full = np.asarray(Image.fromarray(FLAT).convert("YCbCr")) - (0.0, 128, 128)
    stored = np.rint(full * (219, 224, 224) / 255 + (16, 128, 128)).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="ycbcr", subsampling=(1, 1))
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        codes = 16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1
        tiff.pages.first.tags["ReferenceBlackWhite"].overwrite(codes)
    np.testing.assert_allclose(th.read_image(tmp_path / "a.tif").data, FLAT, atol=3)


def test_an_avi_keeps_the_gap_of_dropped_frames(tmp_path):
    slots = [*range(10), *range(40, 50)]
    file = clip(tmp_path / "a.avi", "libx264", "yuv420p", FRAMES[:20], slots, max_b_frames=0)
    np.testing.assert_allclose(file.frame_times, np.divide(slots, 25))


def test_an_mp4_lasts_beyond_a_late_pause(tmp_path):
    stamps = [*range(0, 990, 33), 4000, 4033]
    file = clip(tmp_path / "a.mkv", "ffv1", "bgr0", FRAMES[:32], stamps, Fraction(1, 1000))
    th.enhance(file.data).save(tmp_path / "b.mp4", like=file)
    with av.open(tmp_path / "b.mp4") as container:
        assert container.duration / av.time_base > 4.033


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("limited", [True, False])
def test_deep_white_is_white(tmp_path, bits, limited):
    name = f"yuv444p{bits}le"
    frame = av.VideoFrame(48, 32, name)
    white = 235 << (bits - 8) if limited else 2**bits - 1
    for plane, code in zip(frame.planes, (white, *[2 ** (bits - 1)] * 2), strict=True):
        plane.update(np.full(plane.buffer_size // 2, code, "<u2").tobytes())
    file = clip(tmp_path / "a.mkv", "ffv1", name, [frame] * 2, color_range=1 if limited else 2)
    assert np.asarray(file.data).min() >= 2**bits - 2


def test_only_alpha_that_hides_something_is_refused(tmp_path):
    opaque = np.dstack([FLAT, np.full(FLAT.shape[:2], 255, np.uint8)])
    th.enhance(opaque).save(tmp_path / "a.bmp")
    assert th.read_image(tmp_path / "a.bmp").data.shape == FLAT.shape
    file = clip(tmp_path / "a.mkv", "ffv1", "bgra", [opaque] * 2)
    th.enhance(file.data).save(tmp_path / "a.mp4", like=file)
    file = clip(tmp_path / "b.mkv", "ffv1", "bgra", [opaque, opaque // 2])
    with pytest.raises(ValueError, match="alpha"):
        th.enhance(file.data).save(tmp_path / "b.mp4", like=file)
    assert not (tmp_path / "b.mp4").exists()


def test_a_webms_alpha_is_read(tmp_path):
    rgba = np.dstack([FLAT, np.where(FLAT[..., 0] > 100, 255, 0).astype(np.uint8)])
    file = clip(tmp_path / "a.webm", "libvpx-vp9", "yuva420p", [rgba] * 3)
    np.testing.assert_allclose(
        np.asarray(file.data[2])[[4, -4]][..., 3], rgba[[4, -4]][..., 3], atol=3
    )
