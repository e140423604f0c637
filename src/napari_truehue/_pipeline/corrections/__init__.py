"""What is done to pixels before they are counted. `reading.Correction` is the protocol."""

from ..reading import Correction
from .flat_field import FlatField
from .local import LocalLight
from .noise import Denoiser

#: In the order in which they are fitted and applied. Those that need every pixel come first.
KINDS: tuple[type[Correction], ...] = Denoiser, FlatField, LocalLight
