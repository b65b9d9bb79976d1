"""What is wrong with an element or a whole mesh, in words. Verdicts never depend on it."""

from meshcert.diagnosis.causes import diagnose
from meshcert.diagnosis.degeneracy import degenerate_by_design
from meshcert.diagnosis.messages import Diagnosis
from meshcert.diagnosis.notes import mesh_notes

__all__ = ["Diagnosis", "degenerate_by_design", "diagnose", "mesh_notes"]
