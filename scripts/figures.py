"""Rebuild the pictures of the README and the guides, and those and the tables of comparison.md."""

import numpy as np
from drawing import panels, put_table, save, show, with_masks
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle
from skimage import data

import napari_truehue as th
from napari_truehue._analysis.compare import COLUMNS, METHODS, compare
from napari_truehue._analysis.gamut import probe_colour
from napari_truehue._method.channel import make_channel
from napari_truehue._napari.contributions import samples
from napari_truehue._pixels.opening import load_source
from napari_truehue._pixels.ranges import settle_scale
from napari_truehue._pixels.work import SILENT
from napari_truehue._recipe.recipe import make_recipe
from napari_truehue._recipe.request import Request

PAGE = "comparison.md"


def compared(image, methods, preset="paper", **fields):
    source = load_source(image)
    scale = settle_scale(source, None, SILENT)
    entries = compare(source, scale, Request(recipe=make_recipe(preset, fields)), methods, SILENT)
    return {entry.method: entry for entry in entries}


def under_a_lamp(image, colour, falloff):
    """Simulate a lamp of this colour, whose light falls off towards the lower right."""
    rows, columns = np.mgrid[: image.shape[0], : image.shape[1]]
    distance = np.hypot(rows / image.shape[0] - 0.35, columns / image.shape[1] - 0.3)
    light = np.exp(-falloff * distance**2)[..., None] * colour
    return np.rint(image * light).astype(np.uint8)


def dim_fundus():
    return under_a_lamp(data.retina(), (0.55, 0.55, 0.55), 2.5)


def opening():
    cases = {"auto": data.immunohistochemistry() // 4, "retina": dim_fundus()}
    figure, axes = panels(1, 4, 3)
    for (left, right), (preset, image) in zip(axes.reshape(2, 2), cases.items(), strict=True):
        show(left, image, "before (dimmed for this example)")
        show(right, th.enhance(image, preset).image, f'after, "{preset}" preset')
    save(figure, "opening")


def guide(name, pictures):
    first = next(iter(pictures.values()))
    height = 9 / len(pictures) * first.shape[0] / first.shape[1] + 0.3
    figure, axes = panels(1, len(pictures), height, 9)
    for place, (title, picture) in zip(axes[0], pictures.items(), strict=True):
        show(place, picture, title)
    save(figure, f"guide-{name}")


def guides():
    fundus = dim_fundus()
    guide("fundus", {"before": fundus, "after": th.enhance(fundus, "retina").image})

    clip = samples.clip()[0][0]
    steady = th.enhance(clip, "endoscopy", stack="steady").image
    guide("endoscopy", {"before": clip[10], "after": steady[10]})

    section = under_a_lamp(data.immunohistochemistry(), (0.7, 0.62, 0.42), 0.4)
    guide("sections", {"before": section, "after": th.enhance(section, "brightfield").image})

    planes = [layer[0] for layer in samples.fluorescence()]
    colours = [layer[1]["colormap"] for layer in samples.fluorescence()]
    result = th.enhance(th.merge(planes, colours), "fluorescence")
    plain = sum(
        (plane[..., None] - plane.min())
        / np.ptp(plane)
        * to_rgb({"green": "lime"}.get(colour, colour))
        for plane, colour in zip(planes, colours, strict=True)
    )
    guide("fluorescence", {"before": plain.clip(0, 1), "after": result.image})

    result = th.enhance(data.rocket(), "paper", algorithm="affine")
    pictures = {"before": data.rocket(), "after, affine": result.image}
    guide("method", pictures | {"U (deep blue) and L (light blue)": with_masks(result)})


def audit():
    """Erase one planted spot and add another, as a careless tool might."""
    clean = data.retina()[::2, ::2]
    rows, columns = np.mgrid[: clean.shape[0], : clean.shape[1]]

    def with_spot(row, column):
        bell = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * 11**2))
        return np.rint(clean * (1 - 0.25 * bell[..., None])).astype(np.uint8)

    before, after = with_spot(260, 450), with_spot(460, 330)
    figure, ((left, right),) = panels(1, 2, 4.6, 9)
    show(left, before, "before")
    show(right, after, "after, with the audit's places")
    places = th.audit(before, after).places
    columns_of = (places[name] for name in ("kind", "centroid-0", "centroid-1", "width"))
    for kind, row, column, width in zip(*columns_of, strict=True):
        right.add_patch(Circle((column, row), width, fill=False, color="white"))
        right.text(column + 1.2 * width, row, kind, color="white", va="center")
    save(figure, "audit")


def equalisation():
    methods = ["equalise each channel", "HSI equalisation", "multiplicative"]
    figure, axes = panels(1, 4, 2.4)
    entries = compared(data.coffee(), methods, target=th.Uniform())
    for place, (name, entry) in zip(axes.flat, entries.items(), strict=True):
        figures = "hue shift {hue_shift_mean:.1f}°, {clipped_percent:.0f}% clipped"
        show(place, entry.image, f"{name}\n{figures.format(**entry.figures)}")
    save(figure, "fig1")


def channels():
    figure, axes = panels(1, 4, 3)
    show(axes[0, 0], image := data.astronaut(), "original")
    for place, channel in zip(axes[0, 1:], ("intensity", "luma", "green"), strict=True):
        show(
            place, th.enhance(image, "paper", target=th.Mixed(0.9), channel=channel).image, channel
        )
    save(figure, "fig3")


def ordering():
    image = data.astronaut() // 12
    pictures = {"original": image} | {
        f'ordering="{name}"': th.enhance(image, "paper", target=th.Uniform(), ordering=name).image
        for name in ("value", "strict")
    }
    figure, axes = panels(2, 3, 4.8)
    for (above, below), (title, picture) in zip(axes.T, pictures.items(), strict=True):
        show(above, picture[20:200, 150:450], title)
        counts = np.bincount(np.rint(picture.mean(-1)).astype(int).ravel(), minlength=256)
        below.stairs(counts, fill=True, color="0.3")
        below.set(xlabel="intensity", ylabel="pixels")
    save(figure, "fig4")


def lams():
    image, steps = data.coffee() // 2, np.linspace(0, 1, 21)
    results = [th.enhance(image, "paper", algorithm="affine", lam=lam) for lam in steps]
    figure, axes = panels(2, 4, 4.2)
    show(axes[0, 0], image, "original")
    for place, result in zip(axes.flat[1:6], results[::5], strict=True):
        show(place, result.image, f"lam = {result.recipe.lam:g}")
    for place, name, field in zip(axes.flat[6:], "UL", ("upper", "lower"), strict=True):
        place.plot(steps, [100 * getattr(result, field).mean() for result in results], "k")
        place.set(xlabel="lam", ylabel=f"{name} (%)", ylim=(0, None))
    save(figure, "fig5")


def pixel(colour, name):
    probe = probe_colour(np.array(colour), 0, make_channel("intensity"), 255)
    figure, axes = panels(2, 3, 4.6)
    for (above, below), (algorithm, rgb) in zip(axes.T, probe.colours.items(), strict=True):
        above.imshow(rgb[None] / 255, extent=(0, 255, -45, -5), aspect="auto")
        for values, line in zip(rgb.T, ("#D55E00", "#009E73", "#0072B2"), strict=True):
            above.plot(probe.targets, values, line)
        above.set(title=algorithm, ylabel="R, G, B", ylim=(-45, 262))
        below.plot(probe.targets[1:], probe.saturations[algorithm][1:], "k")
        below.set(xlabel="target intensity", ylabel="saturation", xlim=(0, 255), ylim=(0, 1.05))
        sets = {"multiplicative": ["U(1)"], "additive": ["L(0)", "U(0)"]}.get(algorithm, ["V"])
        for label in sets:
            for place in (above, below):
                place.axvline(probe.thresholds[label], color="0.6", linestyle=":")
            below.annotate(label, (probe.thresholds[label] + 2, 0.12), rotation=90)
    save(figure, name)


def table_one():
    rows = []
    for name in ("astronaut", "coffee", "immunohistochemistry", "retina", "rocket"):
        for target in (th.Concave(0.9, 0.1), th.Gaussian(0.8, 0.2)):
            report = th.enhance(getattr(data, name)(), "paper", target=target).report
            shares = report.u1_percent, report.u0_percent, report.l0_percent, report.v_percent
            rows.append([name, type(target).__name__, *(f"{share:.2f}" for share in shares)])
    put_table(PAGE, "table-one", ["Image", "Target", "U(1)", "U(0)", "L(0)", "V"], rows)


def peers():
    images = data.rocket(), data.retina()[::2, ::2], data.immunohistochemistry() // 4
    shown = ["original", "multiplicative", "ACE", "CLAHE", "match_histograms"]
    figure, axes = panels(3, 5, 6.2)
    for places, image in zip(axes, images, strict=True):
        entries = compared(image, list(METHODS), "auto")
        for place, name in zip(places, shown, strict=True):
            show(place, entries[name].image, name if image is images[0] else "")
    save(figure, "peers")
    names = [name for name in COLUMNS if name != "seconds"][:5]  # those on colour and the histogram
    rows = [
        [method, *("" if (x := entry.figures[name]) is None else f"{x:.2f}" for name in names)]
        for method, entry in entries.items()
    ]
    put_table(PAGE, "peers", ["method", *(COLUMNS[name] for name in names)], rows)


if __name__ == "__main__":
    for draw in (opening, guides, audit, equalisation, channels, ordering, lams, table_one, peers):
        draw()
    pixel((25, 48, 32), "fig6")
    pixel((80, 172, 108), "fig7")
