"""What the scripts that draw the docs' figures share."""

import re
from pathlib import Path

import matplotlib

matplotlib.use("agg")
import matplotlib.pyplot as plt
import numpy as np

from napari_truehue._models.captions import LOWER_COLOUR, UPPER_COLOUR

DOCS = Path(__file__).parents[1] / "docs"


def panels(rows, columns, height, width=11):
    return plt.subplots(rows, columns, figsize=(width, height), layout="constrained", squeeze=False)


def show(axes, image, title=""):
    axes.imshow(image)
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()


def with_masks(result):
    """Return the result in grey, with U and L in the widget's colours."""
    picture = np.repeat(result.image.mean(-1, keepdims=True), 3, -1).astype(np.uint8)
    picture[result.upper] = list(bytes.fromhex(UPPER_COLOUR[1:]))
    picture[result.lower] = list(bytes.fromhex(LOWER_COLOUR[1:]))
    return picture


def save(figure, name):
    figure.savefig(DOCS / "images" / f"{name}.webp", dpi=110, pil_kwargs={"quality": 88})
    plt.close(figure)


def put_table(page, name, header, rows):
    """Replace what stands between a page's two markers of this name."""
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    text, found = re.subn(
        f"{start}.*{end}",
        lambda _: "\n".join([start, *lines, end]),
        (DOCS / page).read_text("utf-8"),
        flags=re.DOTALL,
    )
    if not found:
        raise ValueError(f"{page} lacks the markers for {name}")
    (DOCS / page).write_text(text, "utf-8")
