import dataclasses
import json

import numpy as np
import pytest
from helpers import ROOT, assert_same
from skimage import data

import napari_truehue as th
from napari_truehue._recipe.methods_text import methods_text as describe
from napari_truehue._recipe.provenance import Findings, Provenance
from napari_truehue._recipe.python_text import python_text
from napari_truehue._recipe.request import Request

TARGETS = [
    th.Auto(0.3, 4),
    th.Uniform(),
    th.Concave(0.9, 0.1),
    th.Gaussian(1e-7, 0),
    th.Mixed(0.3, th.Gaussian(0.1, 0.1), black=0.1),
    th.Custom([1, 0, 2.5]),
]
REFERENCE = th.Reference(data.retina()[::4, ::4])


def methods_text(recipe, **facts):
    return describe({"x": Provenance(Request(recipe=recipe), Findings(**facts))})


@pytest.mark.parametrize("target", [*TARGETS, REFERENCE, th.Mixed(1, REFERENCE)], ids=repr)
def test_a_saved_recipe_gives_the_same_pixels(photo, target):
    recipe = th.Recipe(target=target, channel=(1, 2, 1), algorithm="blend", value_range=(0, 200))
    loaded = th.Recipe.from_json(recipe.to_json())
    assert loaded == recipe and hash(loaded) == hash(recipe) and loaded != th.Recipe()
    assert loaded.to_json() == recipe.to_json()
    assert_same(th.enhance(photo, loaded), th.enhance(photo, recipe))


def test_recipes_of_format_1_keep_opening():
    stored = json.loads((ROOT / "tests/library/recipes_format_1.json").read_text())
    for text in map(json.dumps, stored):
        old, new = json.loads(text), json.loads(th.Recipe.from_json(text).to_json())
        assert (old.pop("format_version"), new["format_version"]) == (1, 5)
        assert old.pop("target").items() <= new["target"].items() and old.items() <= new.items()
    assert th.Recipe.from_json(json.dumps(stored[0])).target == th.Auto(0.25, 3)


@pytest.mark.parametrize(
    "light", ['{"type": "local"}', '{"type": "local", "coring": 1}', '{"type": "glass"}']
)
def test_a_typed_recipe_warns_only_of_what_it_turns_off(light):
    assert th.Recipe.from_json(f'{{"light": {light}}}').light in (th.Local(), th.Glass())
    with pytest.warns(UserWarning, match="preserve off"):
        th.Recipe.from_json('{"light": {"type": "local", "preserve": 0.5}}')
    with pytest.raises(ValueError, match="unknown key 'coring'"):
        th.Recipe.from_json('{"format_version": 5, "light": {"type": "local", "coring": 1}}')


def test_a_recipe_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        th.Recipe().lam = 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", None])
def test_windows_text(encoding):
    recipe = th.Recipe(channel="luma")
    text = recipe.to_json().replace("\n", "\r\n")
    assert th.Recipe.from_json(text.encode(encoding) if encoding else "\ufeff" + text) == recipe


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"algoritm": "blend"}', "'algoritm'; did you mean 'algorithm'"),
        ('{"format_version": 7, "new": 1}', "format_version 7.*upgrade"),
        ('{"format_version": "one"}', "format_version is 'one'"),
        ('{"target": {"type": "gaussian", "l": 0.5}}', "lacks the key 'r'"),
        ('{"target": {"type": "auto", "strenght": 1}}', "'strenght'"),
        ('{"target": {"type": "gauss"}}', "'gauss'"),
        ('{"target": "auto"}', "target is 'auto'"),
        ('{"lam": 0.1, "lam": 0.2}', "'lam' twice"),
        ('{"lam": 0,5}', "not valid JSON.*line 1"),
        ("[]", "must be an object"),
    ],
)
def test_a_bad_recipe_is_explained(text, words):
    with pytest.raises(ValueError, match=words):
        th.Recipe.from_json(text)


@pytest.mark.parametrize("target", [*TARGETS, REFERENCE], ids=repr)
def test_the_python_call_reproduces_the_result(photo, target):
    recipe = th.Recipe(target=target, algorithm="affine", lam=0.25, outside="keep")
    names = {"image": photo, "mask": photo[..., 0] > 30}
    exec(python_text(Request(recipe=recipe), ["image"], mask="mask"), names)
    assert_same(names["result"], th.enhance(photo, recipe, mask=names["mask"]))


def test_the_methods_sentence_states_the_settings():
    recipe = th.Recipe(target=th.Gaussian(0.8, 0.2), channel="luma", algorithm="affine", lam=0.25)
    assert "background" not in methods_text(recipe)
    sentence = methods_text(recipe, background=("glass",))
    for words in (th.__version__, "Nikolova", "luma", "l = 0.8", "affine", "0.25", "background"):
        assert words in sentence
    assert "exact" not in methods_text(th.Recipe(ordering="value"))


def test_the_methods_text_names_what_changes_hue_and_what_was_lost():
    report = {"upper_percent": 1.234, "lower_percent": 0}
    text = methods_text(th.Recipe(light=th.Local(), white=(9, 8, 7)), report=report)
    assert "changes hue" in text and "local" in text and "1.23%" in text
    assert "changes hue" not in methods_text(th.Recipe(white="glass"), no_glass=True)


def test_recipes_of_format_2_keep_opening(photo):
    stored = json.loads((ROOT / "tests/library/recipes_format_2.json").read_text())
    blank = th.Blank(np.array([[[250, 200, 150], [125, 100, 50]]]) / 250)
    expected = [
        th.Recipe(target=th.Auto(0.2, 3, -0.5), light=th.Local(0.5, 1, 0.2), white=(3, 2, 2)),
        th.Recipe(channel="max", background="dark", light=th.Glass(), algorithm="subtractive"),
        th.Recipe(light=blank, white="glass"),
    ]
    with pytest.warns(UserWarning, match="pixels will differ") as said:
        assert [th.Recipe.from_json(json.dumps(each)) for each in stored] == expected
    assert len(said) == 2 and "preserve and coring" in str(said[0].message)
    for recipe in expected[::2]:
        names = {"photo": photo}
        exec(python_text(Request(recipe=th.Recipe.from_json(recipe.to_json())), ["photo"]), names)
        np.testing.assert_array_equal(names["result"].image, th.enhance(photo, recipe).image)
