"""Reading and writing video."""

import importlib
import socket
import sys
import threading
import warnings
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
from clips import flicker_of, pan, sound_of, write_clip
from helpers import assert_same, needs_posix, read_table
from PIL import Image

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._files.video import store
from napari_truehue._results.measuring import FrameAudit

CLIP = pan(60, (48, 64), flicker=0.08)
KINDS = {
    "a.mp4": ("libx264", "yuv420p", {"g": "12"}),
    "open-gop.mov": ("libx264", "yuv420p", {"x264-params": "keyint=12:open-gop=1:bframes=3"}),
    "refresh.mkv": ("libx264", "yuv420p", {"x264-params": "keyint=12:intra-refresh=1"}),
    "a.mts": ("libx264", "yuv420p", {"g": "12"}),
    "mpeg2.mts": ("mpeg2video", "yuv420p", {"qmax": "3", "g": "12", "bf": "2"}),
    "a.webm": ("libvpx-vp9", "yuv420p", {"g": "12", "cpu-used": "8"}),
    "mjpeg.avi": ("mjpeg", "yuvj420p", {"qmax": "3"}),
    "mpeg4.avi": ("mpeg4", "yuv420p", {"qmax": "3", "g": "12", "bf": "2"}),
    "h264.avi": ("libx264", "yuv420p", {"g": "12"}),
    "ffv1.mkv": ("ffv1", "bgr0", {"level": "3"}),
}


def clip_file(folder, name, **more):
    codec, pix_fmt, options = KINDS[name]
    return write_clip(folder / name, CLIP, codec, pix_fmt, **options, **more)


def save(result, path, **options):
    """Save a result, and return the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.save(path, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", KINDS)
def test_every_frame_is_the_same_in_order_and_by_a_seek(tmp_path, rng, name):
    path = clip_file(tmp_path, name)
    clip = th.read_image(path)
    assert (clip.axes, clip.data.shape, clip.data.dtype) == ("TYXS", CLIP.shape, np.uint8)
    np.testing.assert_allclose(clip.frame_times, np.arange(60) / 25, atol=1e-3)
    in_order = np.array([clip.data[number].compute() for number in range(60)])
    assert np.abs(in_order.astype(int) - CLIP).mean(axis=(1, 2, 3)).max() < 5
    for number in (59, 11, 12, 13, *rng.integers(0, 60, 6)):
        np.testing.assert_array_equal(th.read_image(path).data[number], in_order[number])
    np.testing.assert_array_equal(th.read_image(path).data, in_order)


def test_a_clip_is_decoded_in_order_a_few_times(tmp_path, monkeypatch):
    path, starts, decode = clip_file(tmp_path, "a.mp4"), [], store._frames_from
    monkeypatch.setattr(store, "_SKIPPED_PIXELS", 0)
    monkeypatch.setattr(store, "_frames_from", lambda *given: starts.append(1) or decode(*given))
    clip = th.read_image(path)
    save(th.enhance(clip.data, "endoscopy", stack="steady"), tmp_path / "out.mkv", like=clip)
    assert len(starts) <= 10


def test_the_audit_of_a_saved_clip_decodes_no_frame_again(tmp_path, monkeypatch):
    clip = th.read_image(clip_file(tmp_path, "a.mp4"))
    decode, see = store.VideoStore._decode, FrameAudit.see
    auditors, decoders = set(), set()

    def noting(threads, method):
        return lambda *given: threads.add(threading.current_thread()) or method(*given)

    monkeypatch.setattr(store.VideoStore, "_decode", noting(decoders, decode))
    monkeypatch.setattr(FrameAudit, "see", noting(auditors, see))
    save(th.enhance(clip.data), tmp_path / "out.mkv", like=clip)
    assert auditors
    assert decoders
    assert not auditors & decoders


def coded(rgb, red, blue, full, bits=8):
    """Return a flat frame of one colour (0 to 1), by the standard's own formula."""
    luma, unit = red * rgb[0] + (1 - red - blue) * rgb[1] + blue * rgb[2], 2 ** (bits - 8)
    chroma = (rgb[2] - luma) / (2 - 2 * blue), (rgb[0] - luma) / (2 - 2 * red)
    values = [255 * luma if full else 16 + 219 * luma]
    values += [128 + (255 if full else 224) * each for each in chroma]
    frame = av.VideoFrame(64, 48, "yuv420p" if bits == 8 else "yuv420p10le")
    for plane, value in zip(frame.planes, values, strict=True):
        np.frombuffer(plane, np.uint8 if bits == 8 else np.uint16)[:] = round(value * unit)
    return frame


@pytest.mark.parametrize(("full", "bits"), [(False, 8), (True, 8), (False, 10)])
@pytest.mark.parametrize(
    ("code", "red", "blue"),
    [(1, 0.2126, 0.0722), (6, 0.299, 0.114), (9, 0.2627, 0.0593), (2, 0.299, 0.114)],
)
def test_colours_follow_the_range_and_matrix(tmp_path, code, red, blue, full, bits):
    colour = np.array([0.8, 0.25, 0.15])
    frames = [coded(colour, red, blue, full, bits) for _ in range(2)]

    def tag(stream):
        for each in (stream.codec_context, *frames):
            each.colorspace, each.color_range = code, 1 + full

    path = write_clip(tmp_path / "a.mkv", frames, "ffv1", frames[0].format.name, prepare=tag)
    clip, top = th.read_image(path), 2**bits - 1
    assert clip.value_range == (0, top)
    np.testing.assert_allclose(np.asarray(clip.data)[1, 20, 20] / top, colour, atol=0.006)
    assert ("BT.601 is assumed" in " ".join(clip.remarks)) == (code == 2)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_the_rotation_flag_is_applied(tmp_path, turns, mirrored):
    def turn(stream):
        stream.set_display_rotation(90 * turns, hflip=mirrored)

    if not hasattr(av.VideoStream, "set_display_rotation"):
        pytest.skip("this PyAV cannot write a rotation")
    plain = np.asarray(th.read_image(write_clip(tmp_path / "a.mov", CLIP[:2])).data)
    turned = th.read_image(write_clip(tmp_path / "b.mov", CLIP[:2], prepare=turn)).data
    expected = np.rot90(plain, turns, (1, 2))
    np.testing.assert_array_equal(turned, expected[:, :, ::-1] if mirrored else expected)


def test_interlacing_hdr_and_oblong_pixels_are_named_and_handed_on(tmp_path):
    def tag(stream):
        codec = stream.codec_context
        codec.color_trc, codec.color_primaries, codec.colorspace = 18, 9, 9
        codec.sample_aspect_ratio = Fraction(4, 3)

    path = write_clip(tmp_path / "a.mp4", CLIP[:6], prepare=tag, flags="+ildct")
    with pytest.warns(UserWarning) as caught:
        clip = th.read_image(path)
    said = " ".join(str(each.message) for each in caught)
    assert all(words in said for words in ("interlaced", "HDR video (HLG)", "not square"))
    save(th.enhance(clip.data), tmp_path / "b.mp4", like=clip)
    with av.open(tmp_path / "b.mp4") as saved:
        frame = next(saved.decode(video=0))
        assert (frame.color_trc, frame.color_primaries, frame.colorspace) == (18, 9, 9)
        assert saved.streams.video[0].sample_aspect_ratio == Fraction(4, 3)


@pytest.mark.parametrize("name", KINDS)
def test_a_cut_off_file_says_how_far_it_can_be_read(tmp_path, name):
    first = {"movflags": "faststart"} if name.endswith(("mp4", "mov")) else None
    path = clip_file(tmp_path, name, container_options=first)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(0.8 * len(whole)) | 1])
    with pytest.raises(ValueError, match=rf"{name}.* only as far as frame \d+ \(\d\.\d\d s\)"):
        th.read_image(path)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "mjpeg.avi"])
def test_a_cut_between_two_frames_is_noticed(tmp_path, name):
    first = {"movflags": "faststart"} if name == "a.mp4" else None
    path = clip_file(tmp_path, name, container_options=first)
    with av.open(path) as container:
        packet = list(container.demux())[47]
    path.write_bytes(path.read_bytes()[: packet.pos + packet.size])
    with pytest.raises(ValueError, match=r"only as far as frame 4[78] "):
        th.read_image(path)


def test_files_with_no_frame_to_read(tmp_path):
    path = clip_file(tmp_path, "a.mp4")
    path.write_bytes(path.read_bytes()[:3000])  # its index comes last
    with pytest.raises(ValueError, match="no frame of it can be read"):
        th.read_image(path)
    with av.open(tmp_path / "sound.mkv", "w") as output:
        track = output.add_stream("flac", 8000, layout="mono")
        samples = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.int16), "s16", "mono")
        samples.sample_rate, samples.pts = 8000, 0
        output.mux([*track.encode(samples), *track.encode()])
    with pytest.raises(ValueError, match="holds no video"):
        th.read_image(tmp_path / "sound.mkv")


@pytest.mark.parametrize("name", ["a.mp4", "a.mts", "ffv1.mkv", "mjpeg.avi", "a.webm"])
def test_damage_in_the_middle_is_an_error_and_nothing_is_written(tmp_path, name, capsys):
    path = clip_file(tmp_path, name)
    raw = bytearray(path.read_bytes())
    raw[len(raw) // 2 : len(raw) // 2 + 600] = bytes(600)
    path.write_bytes(raw)
    assert main(["enhance", str(path), "-o", str(tmp_path / "out.mkv"), "--quiet"]) == 1
    assert "only as far as frame" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".mp4", ".avi", ".mts", ".mkv"])
def test_a_playlist_in_disguise_opens_nothing(tmp_path, suffix):
    real = clip_file(tmp_path, "a.mts")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{address}\n#EXT-X-ENDLIST\n"
        for text in f"ffconcat version 1.0\nfile {real.name}\n", playlist:
            (path := tmp_path / f"list{suffix}").write_text(text)
            with pytest.raises(ValueError, match="it is not"):
                th.read_image(path)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_without_pyav_the_error_says_what_to_install(tmp_path, monkeypatch):
    path = clip_file(tmp_path, "a.mp4")
    for name in [name for name in sys.modules if name.startswith("napari_truehue._files.video")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "av", None)
    importlib.invalidate_caches()
    for act in lambda: th.read_image(path), lambda: th.enhance(CLIP).save(tmp_path / "b.mkv"):
        with pytest.raises(ValueError, match=r"napari-truehue\[video\]"):
            act()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("top", [255, 1023, 16383, 65535])
def test_mkv_reads_back_bit_for_bit(tmp_path, rng, top, channels):
    shape = (5, 33, 47, channels)[: 3 + (channels > 1)]
    stack = rng.integers(1, top + 1, shape).astype(np.uint8 if top == 255 else np.uint16)
    result = th.enhance(stack, value_range=(0, top), channel_axis=-1 if channels > 1 else None)
    assert "plays at 25 a second" in save(result, tmp_path / "a.mkv", masks=True)
    saved = th.read_image(tmp_path / "a.mkv")
    np.testing.assert_array_equal(saved.data, result.image, strict=True)
    assert saved.value_range == (0, top)
    np.testing.assert_array_equal(th.read_image(tmp_path / "a_U.mkv").data, 255 * result.upper)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_mp4_is_ordinary_h264_also_at_odd_sizes(tmp_path, dtype):
    top = 1 if dtype == np.float32 else np.iinfo(dtype).max
    result = th.enhance((CLIP[:8, :47, :63] * (top / 255)).astype(dtype))
    said = save(result, tmp_path / "a.mp4", masks=True)
    assert "compression changes pixels" in said and "even length" in said
    assert ("reduced to 8 bits" in said) == (top != 255)
    with av.open(tmp_path / "a.mp4") as file:
        codec = file.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, codec.width, codec.height) == ("h264", "yuv420p", 64, 48)
        tags = codec.colorspace, codec.color_range, codec.color_primaries, codec.color_trc
        assert tags == (1, 1, 1, 1)
    saved = th.read_image(tmp_path / "a.mp4")
    assert saved.value_range == (0, 255)
    error = np.asarray(saved.data) - result.image * (255 / top)
    assert np.abs(error.mean(axis=(0, 1, 2))).max() < 1 and error.std() < 6
    assert th.read_image(tmp_path / "a_L.mkv").data.shape == result.lower.shape


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("sound", ["aac", "pcm_s16le"])
def test_times_sound_and_record_are_kept(tmp_path, name, sound):
    times = np.cumsum([0, *[0.04, 0.1, 0.02] * 6, 0.04])
    path = write_clip(tmp_path / "in.mov", CLIP[:20], times=times, sound=sound)
    clip = th.read_image(path)
    result = th.enhance(clip.data, "endoscopy", stack="steady")
    save(result, tmp_path / name, like=clip, sound=True)
    saved = th.read_image(tmp_path / name)
    np.testing.assert_allclose(saved.frame_times, times, atol=1e-3)
    (old, old_start), (new, new_start) = sound_of(path), sound_of(tmp_path / name)
    assert abs(len(new) - len(old)) <= 2048 and abs(new_start - old_start) < 0.03
    assert np.corrcoef(*(np.abs(np.fft.rfft(x[:30000])) for x in (old, new)))[0, 1] > 0.99
    assert saved.record["recipe"]["stack"] == "steady"
    assert_same(th.repeat(saved, path), th.enhance(np.asarray(clip.data), result.recipe))


def test_a_part_of_a_clip_says_what_it_cannot_keep(tmp_path):
    clip = th.read_image(clip_file(tmp_path, "a.mp4", sound="aac"))
    said = save(th.enhance(clip.data[10:20]), tmp_path / "part.mkv", like=clip, sound=True)
    assert "without the sound" in said
    assert th.read_image(tmp_path / "part.mkv").frame_times[-1] == pytest.approx(9 / 25)
    assert not save(th.enhance(clip.data[3]), tmp_path / "one.png", like=clip)
    with pytest.raises(ValueError, match="MP4 cannot hold a single picture"):
        th.enhance(CLIP[0]).save(tmp_path / "one.mp4")


@pytest.mark.parametrize("bits", [8, 10])
def test_a_clip_becomes_an_ome_tiff_and_a_stack_a_clip(tmp_path, bits):
    pix_fmt = "yuv420p" if bits == 8 else "yuv420p10le"
    path = write_clip(tmp_path / "a.mkv", CLIP[:9], "ffv1", pix_fmt, sound="flac")
    for source, target in (path, "a.ome.tif"), (tmp_path / "a.ome.tif", "b.mkv"):
        assert main(["enhance", str(source), "-o", str(tmp_path / target), "--quiet"]) == 0
    stack = th.read_image(tmp_path / "a.ome.tif")
    assert (stack.axes, stack.interval) == ("TYXS", pytest.approx(0.04))
    assert "does not hold the sound" in " ".join(stack.record["warnings"])
    np.testing.assert_array_equal(stack.data, th.repeat(stack, path).image)
    assert th.read_image(tmp_path / "b.mkv").frame_times[-1] == pytest.approx(0.32)


def test_uneven_times_go_into_ome_tiff(tmp_path):
    clip = th.read_image(write_clip(tmp_path / "a.mp4", CLIP[:3], times=[0, 0.04, 0.5]))
    save(th.enhance(clip.data), tmp_path / "a.ome.tif", like=clip)
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert 'DeltaT="0.5"' in tiff.ome_metadata
    np.testing.assert_allclose(th.read_image(tmp_path / "a.ome.tif").frame_times, [0, 0.04, 0.5])


def test_a_tag_that_is_not_utf8_does_no_harm(tmp_path):
    path = clip_file(tmp_path, "a.mp4", prepare=lambda s: s.container.metadata.update(title="Raum"))
    clean = th.read_image(path).data.compute()
    assert path.read_bytes().count(b"Raum") == 1
    path.write_bytes(path.read_bytes().replace(b"Raum", "Säle".encode("latin-1")))
    np.testing.assert_array_equal(th.read_image(path).data, clean)


def test_a_palette_is_known_at_every_frame(tmp_path):
    palette = np.column_stack([np.full(256, 255), *[np.arange(256)[::-1]] * 3]).astype(np.uint8)
    frames = [av.VideoFrame.from_ndarray((each[..., 0], palette), "pal8") for each in CLIP[:30]]
    clip = th.read_image(write_clip(tmp_path / "a.avi", frames, "rawvideo", "pal8"))
    np.testing.assert_allclose(clip.data[25], 255 - CLIP[25, ..., 0], atol=1)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.webm", {"live": "1"}), ("refresh.mkv", None), ("a.mp4", {"movflags": "dash"})],
)
def test_no_frame_goes_missing_in_silence(tmp_path, name, options):
    path = clip_file(tmp_path, name, container_options=options)
    whole = path.read_bytes()
    assert len(th.read_image(path).data) == 60
    for place in np.linspace(0.3, 0.9, 7) * len(whole):
        start, rest = whole[: int(place)], whole[int(place) :]
        for broken in start, start + bytes(1000) + rest[1000:]:
            path.write_bytes(broken)
            with pytest.raises(ValueError, match="cut off or damaged"):
                np.asarray(th.read_image(path).data)


def test_padding_after_an_mkv_is_no_damage(tmp_path):
    path = clip_file(tmp_path, "refresh.mkv", sound="aac")
    path.write_bytes(path.read_bytes() + bytes(500))
    assert np.asarray(th.read_image(path).data).shape == CLIP.shape


def test_a_block_that_ffmpeg_skips_is_damage(tmp_path):
    path = clip_file(tmp_path, "refresh.mkv")
    with av.open(path) as container:
        place = list(container.demux())[30].pos
    raw = bytearray(path.read_bytes())
    assert raw[place] == 0x81  # track 1
    raw[place] = 0x85
    path.write_bytes(raw)
    with pytest.raises(ValueError, match="cut off or damaged"):
        th.read_image(path)


def test_opening_leaves_ffmpegs_log_alone(tmp_path, monkeypatch):
    """With a listener on it, a damaged frame deadlocks a thread that closes a decoder."""
    levels = []
    monkeypatch.setattr(av.logging, "set_level", levels.append)
    assert len(th.read_image(clip_file(tmp_path, "a.webm")).data) == 60
    assert not levels


def test_sound_before_the_first_frame_is_left_out(tmp_path):
    path = write_clip(tmp_path / "a.mkv", CLIP, times=1.5 + np.arange(60) / 25, sound="aac")
    clip = th.read_image(path)
    save(th.enhance(clip.data), tmp_path / "b.mkv", like=clip, sound=True)
    assert len(sound_of(tmp_path / "b.mkv")[0]) / 48000 == pytest.approx(2.4 - 1.5, abs=0.1)


def test_joined_files_lose_their_sound_with_a_warning(tmp_path):
    path = clip_file(tmp_path, "refresh.mkv", sound="ac3")
    path.write_bytes(2 * path.read_bytes())
    with pytest.warns(UserWarning, match="out of order"):
        clip = th.read_image(path)
    save(th.enhance(clip.data), tmp_path / "b.mp4", like=clip)
    assert th.read_image(tmp_path / "b.mp4").frame_times[-1] == pytest.approx(119 / 25)


@pytest.mark.parametrize(("name", "step"), [("a.mkv", 1 / 4000), ("a.mp4", 86400)])
def test_times_that_a_video_cannot_state_are_refused(tmp_path, name, step):
    like = th.ImageFile(levels=(CLIP,), axes="TYXS", frame_times=step * np.arange(60))
    with pytest.raises(ValueError, match=f"cannot hold frames that are {step:g} s apart"):
        th.enhance(CLIP).save(tmp_path / name, like=like)


@needs_posix("limit on a file's size")
@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, name):
    import resource

    result, usual = th.enhance(CLIP), resource.getrlimit(resource.RLIMIT_FSIZE)
    save(result, tmp_path / name)  # so that no kernel is stored under the limit
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, usual[1]))
    try:
        with pytest.raises(OSError, match=f"too large.*full{name}"):
            result.save(tmp_path / f"full{name}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    result = th.enhance(th.read_image(path := clip_file(tmp_path, "mjpeg.avi")).data)
    (earlier := tmp_path / "out.mp4").write_bytes(b"earlier")
    result.report  # noqa: B018  (measured while the clip is still whole)
    path.write_bytes(path.read_bytes()[:20000])
    with pytest.raises(ValueError, match="cut off or damaged"):
        result.save(earlier, overwrite=True)
    assert earlier.read_bytes() == b"earlier" and len(list(tmp_path.iterdir())) == 2


def test_a_folder_of_clips_and_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "in").mkdir()
    clip_file(folder, "a.mp4"), clip_file(folder, "mjpeg.avi")
    Image.fromarray(CLIP[0]).save("in/b.png")

    def run(line):
        assert main(["enhance", "in", "--quiet", "-o", *line.split()]) == 0
        rows = read_table(f"{line.split()[0]}/truehue-report.csv")
        return [(row["output"][-3:], row["status"]) for row in rows]

    assert run("out --stack steady") == [("mp4", "written"), ("png", "written"), ("mkv", "written")]
    assert {status for _, status in run("out --stack steady")} == {"skipped"}
    assert flicker_of(np.asarray(th.read_image("out/mjpeg.mkv").data)) < flicker_of(CLIP) / 5
    assert [end for end, _ in run("own --format mp4")] == ["mp4", "png", "mp4"]
    assert th.read_image("own/a.mp4").record["recipe"]["stack"] == "shared"
    assert len(run("alike --same-as own/a.mp4")) == len(run("pooled --shared-curve")) == 3
    assert main(["enhance", "in", "-o", "no", "--same-as", "out/a.mp4"]) != 0
