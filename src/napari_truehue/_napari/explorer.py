"""The Gamut explorer widget."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from napari.utils import Colormap
from qtpy.QtCore import QTimer

from .._analysis.gamut import GamutMaps, Shares, gamut_maps, gamut_shares
from .._analysis.probe import Probe, probe_pixel
from .._files.table import write_table
from .._pixels.work import Progress
from .._recipe.recipe import USES_LAM
from .._viewer.session import Outcome
from . import inputs
from .enhance import EnhanceWidget, open_widget
from .outputs import role_of
from .panel import Panel, note, row
from .plots import ProbePlot, SharesPlot
from .preview import Shown, shown_changed

_LAYERS = {
    "severity": "How much of its wanted chroma each pixel gave up, from 0 to 1.",
    "onset": "The lam at which each pixel enters U, if it is in V, or else leaves L.",
    "V": "The pixels that were brightened.",
    "limit": "Which of R, G and B reached black or white.",
}
_LIMIT_COLOURS = "#D55E00", "#009E73", "#F0E442", "#0072B2", "#CC79A7", "#56B4E9", "#999999"
_REST_MS = 200


class ExplorerWidget(Panel):
    """Shows what the result in the Enhance widget cost, and at which lam."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._shares: Shares | None = None
        self._explored: Shown | None = None
        self._prober = self._new_runner()
        self._rest = QTimer(self.native, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._explore)
        self._shares_plot, self._probe_plot = SharesPlot(self._set_lam), ProbePlot()
        self.run = self._button(
            "run",
            "Enhance the active layer",
            "Make the result that this widget explores.",
            self._enhance,
        )
        self._switches = {
            name: self._switch(name, name, tooltip, self._explore, on=name == "severity")
            for name, tooltip in _LAYERS.items()
        }
        self.table = note("table", "This image's row of the paper's Table I.")
        self.probe = note("probe", "The targets at which this pixel enters each set.")
        self.budget = FloatSpinBox(
            name="budget", value=1, max=100, step=0.5, tooltip="The most that U may be, in percent."
        )
        self.budget.native.setPrefix("U ≤ ")
        self.budget.native.setSuffix(" %")
        self.fit = self._button(
            "fit", "Find lam", "Use the largest lam within this budget.", self._fit
        )
        self.export = self._button("export", "Export CSV…", "Save Table I's row.", self._export)
        self._rows = row(*self._switches.values()), row(self.budget, self.fit, self.export)
        self.append(self.run)
        self._add_wide(self._rows[0], self._shares_plot, self.table, self._rows[1])
        self._add_wide(self._busy_row, self.status, self._probe_plot, self.probe)
        self.native.layout().setSpacing(4)

        self._listen(shown_changed, self._follow)
        self._listen(self._viewer.cursor.events.position, self._hover)
        self._listen(self._viewer.events.theme, self._follow_theme)
        self._follow_theme()
        self._follow(self._viewer)

    def _follow_theme(self, _: object = None) -> None:
        self._shares_plot.set_theme(self._viewer.theme)
        self._probe_plot.set_theme(self._viewer.theme)

    def _shown(self) -> Shown | None:
        widget = open_widget(self._viewer)
        return widget._preview.shown if widget is not None else None

    def _enhance(self) -> None:
        widget: EnhanceWidget | None = open_widget(self._viewer)
        if widget is None:
            if not hasattr(self._viewer, "window"):
                raise ValueError("Open the Enhance widget first.")
            _, widget = self._viewer.window.add_plugin_dock_widget(
                "napari-truehue", "Enhance", tabify=True
            )
        assert widget is not None
        widget._start()

    def _follow(self, viewer: Any) -> None:
        if viewer is not self._viewer:
            return
        self._runner.cancel()
        self._prober.cancel()
        self._show_progress(1)
        shown, self._explored = self._shown(), None
        self.run.visible = shown is None
        if shown is None:
            self._rest.stop()
            self._shares, self.table.value = None, ""
            self._shares_plot.show(None)
            self._show_probe(None)
            self._say("There is no result to explore yet.")
            return
        recipe = shown.recipe
        fixed = 0.0 if recipe.algorithm == "additive" else 1.0
        self._shares_plot.set_lam(recipe.lam if recipe.algorithm in USES_LAM else fixed)
        self._rest.start()  # leave the cores to the preview while the controls are moving

    def _explore(self) -> None:
        if (shown := self._shown()) and not self._closed:
            self._runner.start(partial(_work, shown.outcome), partial(self._show, shown))

    def _show(self, shown: Shown, answer: tuple[list[GamutMaps], Shares]) -> None:
        last, (levels, self._shares) = self._shares, answer
        if last is None or not np.array_equal(last.upper, self._shares.upper):
            self._say("")  # what was said of the budget holds no more
        self._explored, outputs = shown, shown.outputs
        severity, onset, v, limit = zip(*levels, strict=True)
        unit: dict[str, Any] = {"contrast_limits": (0, 1)}
        makers = {
            "severity": partial(
                outputs.values, levels=severity, colormap=_severity_colours(), **unit
            ),
            "onset": partial(outputs.values, levels=onset, colormap="viridis", **unit),
            "V": partial(outputs.labels, levels=v, colours=["#CC79A7"]),
            "limit": partial(outputs.labels, levels=limit, colours=_LIMIT_COLOURS, opacity=1),
        }
        for name, make in makers.items():
            role = f"gamut {name}"
            if self._switches[name].value:
                make(role)
            else:
                for layer in [x for x in self._viewer.layers if role_of(x) == role]:
                    self._viewer.layers.remove(layer)
        self._shares_plot.show(self._shares)
        self.table.value = f"{outputs.source.name}:  " + "   ".join(
            f"{k}\u00a0{v:.2f}%" for k, v in self._shares.table_row().items()
        )
        if shown.outcome.estimate:
            self._say("These shares are an estimate from a coarse level.")

    def _current(self) -> tuple[Shown, Shares]:
        shown = self._shown()
        if shown is None:
            raise ValueError("There is no result to explore yet.")
        if self._shares is None or self._explored is None:
            raise ValueError("The shares are still being counted; try again in a moment.")
        return shown, self._shares

    def _set_lam(self, lam: float) -> None:
        widget, shown = open_widget(self._viewer), self._shown()
        if widget is not None and shown:
            with self._explained():
                self._viewer.layers.selection.active = shown.outputs.source
                widget._set_recipe(replace(widget._form.read(), algorithm="affine", lam=lam))
                if not widget.live.value:
                    widget._start()

    def _fit(self) -> None:
        shares, budget = self._current()[1], self.budget.value
        lam = shares.largest_lam(budget)
        if lam is None:
            raise ValueError(
                f"No lam keeps U under {budget:g}%: even lam 0 gives {shares.upper[0]:.2f}%. "
                "Choose a darker target."
            )
        self._say(f"lam {lam:g} is the largest that keeps U under {budget:g}%.")
        self._set_lam(lam)

    def _export(self) -> None:
        shown, shares = self._current()
        if path := self._ask_path("Export Table I's row", "Tables (*.csv)", "gamut.csv"):
            figures = {f"{name} (%)": value for name, value in shares.table_row().items()}
            line = {"image": shown.outputs.source.name, **figures}
            write_table(path, list(line), [line])
            self._say(f"Saved {path}.")

    def _hover(self, _: object = None) -> None:
        if shown := self._shown():
            index = inputs.pixel_at(
                shown.outputs.source, shown.outputs.axis, self._viewer.cursor.position
            )
            self._prober.start(
                lambda _: probe_pixel(shown.outcome.runs[0], index), self._keep_probe
            )

    def _keep_probe(self, probe: Probe | None) -> None:
        if probe:  # the last pixel stays when the cursor leaves the image
            self._show_probe(probe)

    def _show_probe(self, probe: Probe | None) -> None:
        self._probe_plot.show(probe)
        self.probe.value = "Point at a pixel to probe it."
        if probe:
            colour = ", ".join(f"{value:.5g}" for value in probe.colour)
            digits = 4 if probe.top < 1000 else 5
            limits = "   ".join(
                f"{name}\u00a0{'<' if name == 'L(0)' else '>'}\u00a0{value:.{digits}g}"
                for name, value in probe.thresholds.items()
            )
            self.probe.value = f"({colour}) has the target {probe.target:.5g}.\n{limits}"

    def _shut_down(self) -> None:
        super()._shut_down()
        self._explored = None
        with suppress(RuntimeError):  # Qt may have destroyed the timer already
            self._rest.stop()


def _severity_colours() -> Any:
    """Return a colormap through which pixels that lost nothing stay in sight."""
    colours = ["#00000000", "#3B0F70", "#B63679", "#FB8861", "#FCFDBF"]
    return Colormap(colours, name="TrueHue severity", controls=[0, 0.002, 1 / 3, 2 / 3, 1])


def _work(outcome: Outcome, progress: Progress) -> tuple[list[GamutMaps], Shares]:
    maps = [gamut_maps(run, part) for run, part in progress.part(0, 0.5).each(outcome.runs)]
    known = maps[0] if outcome.runs[0] is outcome.counted else None
    return maps, gamut_shares(outcome.counted, progress.part(0.5, 1), known)
