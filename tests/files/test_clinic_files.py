"""Recordings and photographs as clinics have them, and parts of a clip."""

import gc
import io
import struct
import sys
import tracemalloc

import av
import imagecodecs
import numpy as np
import pillow_heif
import pydicom
import pytest
from clips import pan, write_clip
from PIL import Image, ImageCms
from pydicom.encaps import encapsulate

import napari_truehue as th
from napari_truehue._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLIP = pan(50, (48, 64), flicker=0.05)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def frames_of(path, **options):
    return np.asarray(th.read_image(path, **options).data)


def seconds_of_sound(path):
    with av.open(path) as file:
        return sum(part.samples / part.sample_rate for part in file.decode(audio=0))


def remux(source, target, change):
    """Copy a file's packets. `change` gets the video's, and returns those to keep."""
    with av.open(source) as old, av.open(target, "w") as new:
        streams = [new.add_stream_from_template(each) for each in old.streams]
        packets = [each for each in old.demux() if each.size]
        sound = [each for each in packets if each.stream.type == "audio"]
        for packet in [*sound, *change([x for x in packets if x.stream.type == "video"])]:
            packet.stream = streams[packet.stream.index]
            new.mux(packet)
    return target


@pytest.mark.parametrize(("name", "first"), [("a.mp4", None), ("a.mkv", None), ("a.ts", 5)])
def test_a_trimmed_clip_starts_at_its_first_keyframe(tmp_path, name, first):
    options = {"x264-params": "open-gop=1:keyint=20:scenecut=0:b-adapt=0"}
    whole = write_clip(tmp_path / f"whole{name}", CLIP, **options)

    def trimmed(packets):
        return packets[first or [n for n, x in enumerate(packets) if x.is_keyframe][1] :]

    cut = remux(whole, tmp_path / name, trimmed)
    np.testing.assert_array_equal(frames_of(cut), frames_of(whole)[20:])


@pytest.mark.parametrize("count", range(10, 16))
def test_joined_transport_streams_are_whole(tmp_path, count):
    part = write_clip(tmp_path / "part.ts", CLIP[:count])
    (tmp_path / "joined.ts").write_bytes(part.read_bytes() * 2)
    np.testing.assert_array_equal(frames_of(tmp_path / "joined.ts")[count:], frames_of(part))


def test_an_avi_may_end_in_dropped_frames(tmp_path):
    path = write_clip(tmp_path / "a.avi", CLIP[:10], "mjpeg", "yuvj420p")
    raw = bytearray(path.read_bytes())
    length = raw.index(b"strh") + 40
    raw[length : length + 4] = (13).to_bytes(4, "little")
    path.write_bytes(raw)
    assert len(frames_of(path)) == 10


def test_an_odd_time_stamp_costs_no_other_time_and_no_sound(tmp_path):
    times = np.arange(50) * 0.04 + (np.arange(50) >= 30)
    whole = write_clip(tmp_path / "a.mkv", CLIP, "mjpeg", "yuvj420p", times=times, sound="flac")

    def repeated(packets):
        packets[10].pts = packets[10].dts = packets[9].pts
        return packets

    clip = th.read_image(remux(whole, tmp_path / "odd.mkv", repeated))
    np.testing.assert_allclose(clip.frame_times, times, atol=1e-3)
    for number in 40, 10, 9:
        np.testing.assert_array_equal(clip.data[number], frames_of(whole)[number])
    th.enhance(clip.data).save(tmp_path / "out.mkv", like=clip, sound=True)
    assert seconds_of_sound(tmp_path / "out.mkv") == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("codec", "layout"), [("rawvideo", "bgra"), ("huffyuv", "bgra")])
def test_the_padding_of_an_avi_is_no_alpha(tmp_path, codec, layout):
    padded = np.concatenate([CLIP[:3], np.zeros_like(CLIP[:3, ..., :1])], axis=-1)
    frames = [av.VideoFrame.from_ndarray(each, "rgba") for each in padded]
    path = write_clip(tmp_path / "a.avi", frames, codec, layout)
    np.testing.assert_array_equal(frames_of(path), CLIP[:3])


def test_limited_range_grey_is_stretched(tmp_path):
    frame = av.VideoFrame.from_ndarray(np.tile(np.uint8([16, 126, 235, 240]), (16, 4)), "gray")

    def limited(stream):
        stream.codec_context.color_range = 1

    path = write_clip(tmp_path / "a.mkv", [frame], "ffv1", "gray", prepare=limited)
    assert frames_of(path)[0, 0, :4].tolist() == [0, 128, 255, 255]


def test_the_clean_aperture_of_an_mp4_is_applied(tmp_path):
    whole = write_clip(tmp_path / "whole.mp4", CLIP[:5])
    raw = bytearray(whole.read_bytes())
    box = struct.pack(">I4s8i", 40, b"clap", 40, 1, 32, 1, -4, 1, 2, 1)
    names = b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"
    places = [raw.index(name, raw.index(b"moov")) - 4 for name in names]
    end = places[-1] + int.from_bytes(raw[places[-1] :][:4])
    for at in places:
        raw[at : at + 4] = (int.from_bytes(raw[at : at + 4]) + len(box)).to_bytes(4)
    (tmp_path / "a.mp4").write_bytes(raw[:end] + box + raw[end:])
    np.testing.assert_array_equal(frames_of(tmp_path / "a.mp4"), frames_of(whole)[:, 10:42, 8:48])


def test_the_crop_of_an_mkv_is_applied(tmp_path):
    def with_room(stream):
        stream.codec_context.color_primaries = stream.codec_context.color_trc = 1

    whole = write_clip(tmp_path / "whole.mkv", CLIP[:5], prepare=with_room)
    raw = whole.read_bytes()
    # The Colour element gives way to a top margin of the same length.
    at = raw.index(b"\x55\xb0", raw.index(b"V_MPEG4"))
    length = raw[at + 2] & 0x7F
    margin = b"\x54\xbb\x81\x06" + bytes([0xEC, 0x80 + length - 3]) + bytes(length - 3)
    (tmp_path / "a.mkv").write_bytes(raw[:at] + margin + raw[at + 3 + length :])
    np.testing.assert_array_equal(frames_of(tmp_path / "a.mkv"), frames_of(whole)[:, 6:])


@pytest.mark.parametrize("sound", ["mp3", "mp2", "pcm_u8", "ac3"])
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_an_avis_sound_is_saved(tmp_path, sound, name):
    clip = th.read_image(write_clip(tmp_path / "a.avi", CLIP, "mpeg4", sound=sound))
    th.enhance(clip.data).save(tmp_path / name, like=clip, sound=True)
    assert seconds_of_sound(tmp_path / name) == pytest.approx(2, abs=0.15)


def test_sound_that_cannot_be_decoded_is_left_out_with_a_warning(tmp_path, capsys):
    path = write_clip(tmp_path / "a.mov", CLIP[:5], sound="pcm_s16le")
    path.write_bytes(path.read_bytes().replace(b"sowt", b"zzzz"))
    assert main(["enhance", str(path), "-o", str(tmp_path / "out"), "--sound"]) == 0
    assert "sound can be neither copied nor converted" in capsys.readouterr().err
    assert "sound" in (tmp_path / "out" / "truehue-report.csv").read_text("utf-8")


def test_the_default_output_holds_a_high_speed_clip(tmp_path):
    path = write_clip(tmp_path / "a.avi", CLIP[:9, :2, :2], "rawvideo", "bgr24")
    raw = bytearray(path.read_bytes())
    rate = raw.index(b"strh") + 32
    raw[rate : rate + 4] = (4000).to_bytes(4, "little")
    path.write_bytes(raw)
    assert main(["enhance", str(path), "-o", str(tmp_path / "out"), "--masks"]) == 0
    assert len(frames_of(tmp_path / "out" / "a.ome.tif")) == 9


def test_a_clip_that_is_one_pixel_wide_is_saved_with_its_masks(tmp_path):
    th.enhance(CLIP[:9, :, :1], channel_axis=-1).save(tmp_path / "a.mkv")
    clip = th.read_image(tmp_path / "a.mkv")
    th.enhance(clip.data, channel_axis=-1).save(tmp_path / "b.ome.tif", like=clip, masks=True)
    assert frames_of(tmp_path / "b_U.ome.tif").size == 9 * 48


def test_a_motion_photo_is_whole_and_a_cut_one_is_not(tmp_path):
    Image.fromarray(CLIP[0]).save(tmp_path / "a.jpg")
    coded = (tmp_path / "a.jpg").read_bytes()
    (tmp_path / "motion.jpg").write_bytes(coded + b"ftypmp42\xff\xd9\xff\xda" + bytes(2000))
    np.testing.assert_array_equal(frames_of(tmp_path / "motion.jpg"), frames_of(tmp_path / "a.jpg"))
    (tmp_path / "cut.jpg").write_bytes(coded[:-50] + bytes(50))
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(tmp_path / "cut.jpg")


def turned():
    exif = Image.Exif()
    exif[274] = 6
    return exif.tobytes()


@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_a_phones_picture_is_upright_with_its_profile(tmp_path, name):
    picture = Image.fromarray(CLIP[0])
    writer = pillow_heif.from_pillow(picture) if name == "a.heic" else picture
    writer.save(tmp_path / name, quality=95, exif=turned(), icc_profile=PROFILE)
    file = th.read_image(tmp_path / name)
    assert np.abs(file.data - np.rot90(CLIP[0], -1).astype(int)).mean() < 2
    assert file.icc_profile == PROFILE
    assert main(["enhance", str(tmp_path), "-o", str(tmp_path / "out")]) == 0
    assert th.read_image(tmp_path / "out" / "a.png").icc_profile == PROFILE


@pytest.mark.parametrize("name", ["a.heic", "a.avif"])
def test_ten_bits_and_wide_primaries_are_kept(tmp_path, name):
    deep = CLIP[0].astype(np.uint16) * 4 + 1
    if name == "a.heic":
        file = pillow_heif.from_bytes("RGB;16", (64, 48), (deep << 6).tobytes())
        file.save(tmp_path / name, quality=95, color_primaries=12, save_nclx_profile=True)
    else:
        coded = imagecodecs.avif_encode(deep, level=95, bitspersample=10, primaries=12)
        (tmp_path / name).write_bytes(coded)
    file = th.read_image(tmp_path / name)
    assert file.value_range == (0, 1023) and np.abs(file.data - deep.astype(int)).mean() < 8
    red = ImageCms.ImageCmsProfile(io.BytesIO(file.icc_profile)).profile.red_colorant[0]
    assert red[0] == pytest.approx(0.515, abs=0.002)  # the X of Display P3's red


def test_without_its_extra_heic_says_what_to_install(tmp_path, monkeypatch):
    pillow_heif.from_pillow(Image.fromarray(CLIP[0])).save(tmp_path / "a.heic")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(ValueError, match=r"napari-truehue\[heic\]"):
        th.read_image(tmp_path / "a.heic")


@pytest.mark.parametrize(
    ("syntax", "codec", "muxer"),
    [
        ("MPEG4HP41", "libx264", "mp4"),
        ("MPEG4HP41", "libx264", "mpegts"),
        ("MPEG4HP41", "libx264", "h264"),
        ("HEVCMP51", "libx265", "mp4"),
        ("MPEG2MPML", "mpeg2video", "mpeg2video"),
        ("MPEG2MPML", "mpeg2video", "vob"),
    ],
)
def test_dicom_video_is_a_clip_with_its_own_times(tmp_path, syntax, codec, muxer):
    inner = write_clip(tmp_path / "inner", CLIP[:12], codec, muxer=muxer, qmax="4")
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.SOPClassUID = pydicom.uid.VideoEndoscopicImageStorage
    dataset.SOPInstanceUID = "1.2.3"
    dataset.Rows, dataset.Columns, dataset.BitsAllocated = 48, 64, 8
    dataset.NumberOfFrames, dataset.FrameTimeVector = 12, [0] + [40] * 10 + [200]
    dataset.PixelData = encapsulate([inner.read_bytes()], fragments_per_frame=3)
    path = tmp_path / "scope.dcm"
    dataset.save_as(path, enforce_file_format=True)

    assert np.abs(frames_of(path) - CLIP[:12].astype(int)).mean() < 3
    assert main(["enhance", str(path), "-o", str(tmp_path / "out")]) == 0
    assert th.read_image(tmp_path / "out" / "scope.mkv").frame_times[-1] == pytest.approx(0.6)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="cut off"):
        th.read_image(path)


def test_names_are_taken_in_any_case(tmp_path):
    text = th.Recipe(target=th.Gaussian(0.8, 0.2), light=th.Local(), algorithm="affine").to_json()
    for name in "gaussian", "affine", "intensity", "local":
        text = text.replace(f': "{name}"', f': "{name.upper()}"')
    assert "GAUSSIAN" in text and th.Recipe.from_json(text).algorithm == "affine"
    Image.fromarray(CLIP[0]).save(tmp_path / "a.tif")
    flags = "--preset Retina --format PNG --algorithm Additive --channel Luma --target Uniform"
    flags += " --light Glass --white GLASS"
    assert (
        main(["enhance", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), *flags.split()]) == 0
    )
    assert th.read_image(tmp_path / "out" / "a.png").record["recipe"]["channel"] == "luma"


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_part_has_its_frames_and_sound_and_repeats_from_the_whole(tmp_path, name):
    whole = write_clip(tmp_path / "a.mp4", np.tile(CLIP, (4, 1, 1, 1)), sound="aac", g="12")
    part = th.read_image(whole, seconds=(6.12, 7.12))
    np.testing.assert_array_equal(part.data, frames_of(whole)[153:178])
    command = ["enhance", str(whole), "-o", str(tmp_path / name), "--sound", "--seconds"]
    assert main([*command, "6.12", "7.12"]) == 0
    assert main([*command, "0", "1"]) == 1  # which is another result
    assert seconds_of_sound(tmp_path / name) == pytest.approx(1, abs=0.1)
    expected = th.enhance(part.data).image
    np.testing.assert_array_equal(th.repeat(tmp_path / name, whole).image, expected)


@pytest.mark.parametrize(
    ("seconds", "cause"), [((3, 4), "no frame"), ((1, 1), "after the start"), (2, "start, end")]
)
def test_seconds_that_choose_nothing_are_refused(tmp_path, seconds, cause):
    with pytest.raises(th.TrueHueError, match=cause):
        th.read_image(write_clip(tmp_path / "a.mp4", CLIP), seconds=seconds)


@pytest.mark.parametrize("stack", ["shared", "frame"])
def test_a_video_gets_the_pixels_of_its_array_and_keeps_little_of_each_frame(tmp_path, stack):
    def held(count):
        clip = th.read_image(write_clip(tmp_path / f"{count}.mp4", pan(count, (180, 320))))
        gc.collect()
        tracemalloc.start()
        result = th.enhance(clip.data, "endoscopy", stack=stack)
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        expected = th.enhance(np.asarray(clip.data), "endoscopy", stack=stack).image
        np.testing.assert_array_equal(result.image, expected)
        return size

    held(10)  # which loads the kernels
    # Both are longer than the run of latest frames that a video keeps whole.
    assert (held(32) - held(20)) / 12 < 40_000
