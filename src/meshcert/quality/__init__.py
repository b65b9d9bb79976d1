"""Quality maps: one number for each element. docs/measures.md defines them."""

from meshcert.quality.catalogue import MEASURES, Measure
from meshcert.quality.dispatch import measure_block
from meshcert.quality.parallelotope import distortion_parameters, face_warp, is_regular

__all__ = [
    "MEASURES",
    "Measure",
    "distortion_parameters",
    "face_warp",
    "is_regular",
    "measure_block",
]
