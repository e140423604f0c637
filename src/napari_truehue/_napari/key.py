"""What a result cost in colour: the shares, their key, a sentence, and switches for the masks."""

from typing import Any

from .._analysis.audit import audit_text
from .._viewer.captions import advice, shares_text, verdict
from .._viewer.palette import DULLED_COLOUR, HIDDEN_COLOUR, KEY
from .controls import column, note, row, set_quietly, swatch
from .following import Follower
from .map_switches import MapSwitches
from .panel import Panel


def colour_key() -> Any:
    """Return a label that gives the colours of U and L, and what they mean."""
    key = note("key", "Staying in range costs saturation, and never hue.", rich=True)
    key.value = "<br>".join(f"{swatch(colour)} {text}" for colour, text in KEY.items())
    return key


class LossKey:
    """A part of a panel, which follows the current result. Its `switches` are laid out apart."""

    def __init__(self, panel: Panel, follower: Follower) -> None:
        self._follower = follower
        self.shares = note(
            "shares",
            "The counted pixels that gave up colour to stay in range. Background can be marked "
            "too, but is not counted.",
        )
        self.verdict = note("verdict", "How much colour the pixels in U and L gave up.")
        self._key = colour_key()
        self._shown = panel.switch(
            "show_masks", "show U and L", "Colour the pixels that lost colour.", self._style, True
        )
        self._outlines = panel.switch(
            "outlines", "as outlines", "Draw only the edges of U and L.", self._style
        )
        self.switches = self._shown, self._outlines
        self.audit = note(
            "audit",
            "Whether anything that could be seen in the original has lost half its contrast, or "
            "a quarter of its colour.",
            rich=True,
        )
        (self._where,) = MapSwitches(panel, follower, "show_hidden").switches
        self._stain = note("stain", "If this is a stain's colour, it has been removed.", rich=True)
        audit = row(self.audit, self._where)
        audit.layout().setStretch(0, 1)
        self.native = column(self.shares, self._key, self.verdict, audit, self._stain)
        follower.keep_up(self._show, "result_changed", "measured", "restyled", "mapped")

    def _show(self) -> None:
        """Say how much of the result lost colour and how badly; hide if there is no result."""
        subject, preview = self._follower.subject, self._follower.preview
        self.native.setVisible(preview is not None)
        if subject:
            set_quietly(self._shown, subject.shown.masks_shown)
            set_quietly(self._outlines, subject.shown.outlined)
        if subject is None or preview is None:
            self.shares.value = self.verdict.value = self.audit.value = ""
            return
        report = subject.model.report
        whose = f"In {subject.name}: " if len(self._follower.subjects) > 1 else ""
        self.shares.value = whose + shares_text(preview, report)
        self.verdict.value = f"{verdict(preview, report)} {advice(report)}".strip()
        self._show_audit(subject.model.audit)
        stain = preview.counted.renderer.reader.stain
        self._stain.native.setVisible(stain is not None)
        self._stain.value = (
            f"{swatch(stain) * 3} was taken for glass, and made white." if stain else ""
        )

    def _show_audit(self, shares: dict[str, Any] | None) -> None:
        """Say what was hidden, with the key to the layer that shows where."""
        text = audit_text(shares) if shares else "Checking that nothing was hidden…"
        if self._where.value:
            for word, colour in (("Structure", HIDDEN_COLOUR), ("colour", DULLED_COLOUR)):
                text = text.replace(word, f"{swatch(colour)} {word}")
        self.audit.value = text
        found = shares and (shares["hidden_percent"] or shares["dulled_percent"])
        self._where.native.setVisible(bool(found or self._where.value))

    def _style(self) -> None:
        """Show, hide or outline the masks as the two switches say."""
        shown, outlined = self._shown.value, self._outlines.value
        for subject in self._follower.subjects:
            subject.shown.style_masks(shown, outlined)
