"""BrainSeg in Slicer. These names are the whole public interface, and import without Qt."""

from BrainSegLib.Installing import installPackages
from BrainSegLib.Logic import BrainSegLogic
from BrainSegLib.SelfTest import selfTest

__all__ = ["BrainSegLogic", "installPackages", "selfTest"]
