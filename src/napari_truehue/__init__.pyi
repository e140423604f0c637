from ._analysis.audit import Audit
from ._analysis.report import Report
from ._api.enhance import audit, enhance
from ._api.files import read_image
from ._api.merge import merge
from ._api.other_images import Blank, Reference
from ._api.other_methods import ace, recolor
from ._api.repeat import repeat, same_as
from ._api.result import Adjustment, Result
from ._api.shared_curve import shared_curve
from ._errors import TrueHueError, TrueHueWarning
from ._files.image_file import ImageFile
from ._method.auto.target import Auto
from ._method.light.settings import Glass, Local
from ._method.paper.targets import Concave, Custom, Gaussian, Mixed, Uniform
from ._recipe.recipe import Recipe
from ._version import __version__

__all__ = [
    "Adjustment", "Audit", "Auto", "Blank", "Concave", "Custom", "Gaussian", "Glass", "ImageFile",
    "Local", "Mixed", "Recipe", "Reference", "Report", "Result", "TrueHueError",
    "TrueHueWarning", "Uniform", "__version__", "ace", "audit", "enhance", "merge", "read_image",
    "recolor", "repeat", "same_as", "shared_curve",
]  # fmt: skip
