"""Compare's audit of any two layers, such as a picture and another tool's result."""

from functools import partial

from napari.layers import Image

from ..._analysis.any_pair import any_pair
from ..._analysis.audit import Audit, audit_summary
from ..._analysis.verdict import audit_text
from ..._errors import BadValueError
from ..._method.audit.places import Place
from ..._pixels.opening import open_source
from ..._pixels.work import Progress
from ..layers import inputs
from ..qt.controls import column, note
from ..qt.panel import Panel
from .places import PlaceMenu, centre_on


class PairAudit:
    """A button that audits the upper of two selected layers against the lower, and its findings."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._runner = panel.runner(shows_progress=True)
        #: The original's layer, and the shape of its level that was judged.
        self._audited: tuple[Image, tuple[int, ...]] | None = None
        button = panel.button(
            "audit_pair",
            "Audit two layers",
            "Select an original and, above it in the list, what any tool has made of it.",
            self._start,
        )
        self.text = note("pair_findings", "What the upper layer has hidden, invented or dulled.")
        self._places = PlaceMenu(panel, self._go_to)
        self.native = column(button, self.text, self._places)
        panel.on_layer_list(self._forget_if_gone)

    def _start(self) -> None:
        layers = self._panel.viewer.layers
        pair = [layer for layer in layers if layer in layers.selection and isinstance(layer, Image)]
        if len(pair) != 2:
            raise BadValueError("Select two image layers: an original, and its result above it.")
        before, after = (open_source(inputs.levels_of(x)[0], inputs.colour_axis(x)) for x in pair)
        ranges = list(map(inputs.stated_range, pair))
        notes: list[str] = []

        def work(progress: Progress) -> Audit:
            return any_pair(before, after, ranges, notes.append).audit(progress)

        self._runner.start(work, partial(self._show, pair, notes))

    def _show(self, pair: list[Image], notes: list[str], audit: Audit) -> None:
        self._audited = pair[0], audit._pair.shape
        found = audit_text(audit_summary(audit))
        self.text.value = " ".join([f"'{pair[1].name}' against '{pair[0].name}':", found, *notes])
        self._places.show(audit._places)

    def _go_to(self, place: Place) -> None:
        assert self._audited
        layer, judged = self._audited
        centre_on(self._panel.viewer, layer, inputs.colour_axis(layer), place, judged)

    def _forget_if_gone(self) -> None:
        if self._audited and self._audited[0] not in self._panel.viewer.layers:
            self._audited = None
            self.text.value = ""
            self._places.show(())
