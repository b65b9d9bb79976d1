"""Meshes that move: how far the nodes may go along a displacement. docs/step.md has the method."""

from meshcert.motion.displacement import displacement_between
from meshcert.motion.options import StepOptions
from meshcert.motion.result import SafeStep
from meshcert.motion.run import run_step, safe_step

__all__ = ["SafeStep", "StepOptions", "displacement_between", "run_step", "safe_step"]
