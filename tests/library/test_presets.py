"""What each preset must not lose, on scenes of its kind."""

import cv2
import numpy as np
import pytest
import scenes
from helpers import shared
from skimage import data

import napari_truehue as th

FUNDUS = data.retina()[::2, ::2]
SHAPE = scenes.RADIUS.shape


def within_limits(result):
    return result.audit.hidden_percent <= 1 and result.audit.dulled_percent <= 2


@pytest.mark.parametrize("preset", ["retina", "endoscopy", "clinical"])
@pytest.mark.parametrize(("blue", "least", "added"), [(1, 0.9, 1.2), (0, 0.7, 1.1)])
def test_blood_stays_red_even_with_no_blue_to_give(preset, blue, least, added):
    image = FUNDUS * np.array([1, 1, blue], np.uint8)
    result = th.enhance(image, preset)
    redness, structure, _ = scenes.looks(image, result.image)
    assert redness > least and structure > added and within_limits(result)
    assert result.report.hue_shift_mean < 0.5


def test_a_large_pale_lesion_is_not_dimmed():
    lesion = scenes.RADIUS < 0.2
    colours = np.where(lesion[..., None], [235, 170, 160], [140, 70, 55])
    image = scenes.noisy(colours * (1 + 0.02 * scenes.mottle(SHAPE, 3))[..., None])
    result = th.enhance(image, "endoscopy")
    assert result.image[lesion].mean() > 0.92 * image[lesion].mean() and within_limits(result)
    assert result.image[scenes.RADIUS < 0.1].mean() > 0.92 * image[lesion].mean()


def test_a_picture_with_plenty_of_detail_gets_less_added():
    def gain(depth):
        image = np.exp(depth * scenes.mottle(SHAPE, 3))[..., None] * [0.4, 0.25, 0.2]
        light = th.Local(0, 2)
        out = th.enhance(image.clip(0, 1), light=light, target=th.Auto(0, 1)).image
        return np.log(out.mean(axis=-1)).std() / depth - 1

    assert 0 < gain(0.3) < 0.6 * gain(0.05)


def test_clinical_adds_structure_with_less_grain_than_clahe():
    skin = 1 + 0.03 * scenes.mottle(SHAPE, 4) - 0.3 * (scenes.RADIUS < 0.1)
    image = scenes.noisy(skin[..., None] * [215, 160, 140], 2)
    lab = cv2.cvtColor(image, cv2.COLOR_RGB2LAB)
    lab[..., 0] = cv2.createCLAHE(2, (8, 8)).apply(lab[..., 0])
    _, structure, grain = scenes.looks(image, th.enhance(image, "clinical").image)
    assert structure > 1.3 and grain < scenes.looks(image, cv2.cvtColor(lab, cv2.COLOR_LAB2RGB))[2]


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_cytoplasm_is_not_taken_for_a_ground(gaps):
    cytoplasm = (60 + 18 * scenes.mottle(SHAPE, 3)).clip(10)
    pattern = scenes.mottle(SHAPE, 25, seed=1)
    gap, nuclei = pattern < np.quantile(pattern, gaps), pattern > 1
    image = scenes.noisy(np.dstack([0.4 * cytoplasm, cytoplasm, 230 * nuclei]) * ~gap[..., None])
    result = th.enhance(image, "fluorescence")
    assert within_limits(result) and result.image[~gap].max(axis=-1).min() > 0
    assert not gaps or result.image[gap].mean() < 3


def test_sparse_cells_keep_their_black_ground():
    planes, cells = scenes.four_channels()
    result = th.enhance(planes[1], "fluorescence", value_range=(0, 4095))
    assert result.image[cells < 1e-3].mean() < 0.025 * 4095 < 0.1 * result.image.max()


def stained(ground, texture):
    thickness = (1 + texture * scenes.mottle(SHAPE, 4))[..., None]
    fibres = (scenes.mottle(SHAPE, 6, seed=1) > 1)[..., None]
    return scenes.noisy(np.where(fibres, [150, 30, 40], ground * thickness))


@pytest.mark.parametrize(
    ("ground", "texture", "name"),
    [
        ((235, 220, 165), 0.01, "yellow"),
        ((230, 205, 120), 0, "yellow"),
        ((230, 195, 210), 0, "pink"),
    ],
)
def test_a_ground_that_could_be_a_stain_is_named(ground, texture, name):
    with pytest.warns(
        UserWarning, match=f'white is {name}: RGB .*#E.*"clinical" or "auto"'
    ) as said:
        th.enhance(np.stack([stained(ground, texture)] * 2), "brightfield", stack="frame")
    assert len(said) == 1


@pytest.mark.parametrize("ground", [(240, 240, 238), (240, 215, 175)])
def test_bare_glass_gets_no_warning_and_no_speckle(ground):
    image = scenes.noisy(0.5 * stained(ground, 0), 2)
    glass = scenes.mottle(SHAPE, 6, seed=1) < 0.5
    whitened = th.enhance(image, "brightfield").image[glass]
    assert whitened.mean() > 242 and np.ptp(whitened, axis=-1).mean() < 2


def test_dense_tissue_gets_more_contrast_and_keeps_its_colour():
    image = th.read_image(shared("samples/CMU-1-Small-Region.svs")).data[900:1200, 1000:1300]
    image = np.asarray(image)
    result = th.enhance(image, "brightfield", light=None, white=None)
    assert scenes.looks(image, result.image)[1] > 1.1 and within_limits(result)


def test_auto_leaves_empty_space_white_and_calm():
    walls = np.abs(scenes.mottle(SHAPE, 12)) < 0.12
    space = 243 + 2.5 * scenes.mottle(SHAPE, 2, seed=1)[..., None] * np.ones(3)
    image = scenes.noisy(np.where(walls[..., None], [200, 150, 190], space), 3)
    before, after = image[~walls], th.enhance(image, background="none").image[~walls]
    assert after.mean() > before.mean() - 4 and after.std() < 1.4 * before.std()
