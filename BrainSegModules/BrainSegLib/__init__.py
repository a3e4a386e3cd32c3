"""BrainSeg in Slicer. `BrainSegLogic` is the whole public interface, and needs no Qt."""

from BrainSegLib.Logic import BrainSegLogic

__all__ = ["BrainSegLogic"]
