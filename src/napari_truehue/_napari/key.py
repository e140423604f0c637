"""What a result cost in colour: the shares, their key, a sentence, and switches for the masks."""

from .._viewer.captions import shares_text, verdict
from .._viewer.palette import KEY
from .controls import column, note, set_quietly
from .following import Follower
from .panel import Panel

_OUTLINE = 2  # pixels


def swatch(colour: str) -> str:
    """Return a square of colour, as rich text."""
    return f'<span style="color:{colour}">■</span>'


class LossKey:
    """A part of a panel. Call `show` when the result or its report changes."""

    def __init__(self, panel: Panel, follower: Follower) -> None:
        self._follower = follower
        self.shares = note("shares", "The counted pixels that gave up colour to stay in range.")
        self.verdict = note("verdict", "How much colour the pixels in U and L gave up.")
        self._key = note("key", "Staying in range costs saturation, and never hue.", rich=True)
        self._shown = panel.switch(
            "show_masks",
            "show U and L",
            "Colour the pixels that lost colour.",
            self._style,
            on=True,
        )
        self._outlines = panel.switch(
            "outlines", "as outlines", "Draw only the edges of U and L.", self._style
        )
        self.switches = self._shown, self._outlines
        self.native = column(self.shares, self._key, self.verdict)

    def show(self) -> None:
        """Describe the current result, if there is one."""
        subject = self._follower.subject
        preview = subject.model.preview if subject else None
        self.native.setVisible(preview is not None)
        if subject is None or preview is None:
            self.shares.value = self.verdict.value = ""
            return
        self.shares.value = shares_text(preview, subject.model.report)
        self.verdict.value = verdict(subject.model.report)
        self._key.value = "<br>".join(f"{swatch(colour)} {text}" for colour, text in KEY.items())
        set_quietly(self._shown, subject.shown.masks_shown)
        set_quietly(self._outlines, subject.shown.outline > 0)

    def _style(self) -> None:
        for subject in self._follower.subjects:
            subject.shown.style_masks(self._shown.value, _OUTLINE * self._outlines.value)
