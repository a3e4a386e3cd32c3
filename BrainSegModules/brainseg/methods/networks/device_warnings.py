"""The warning that a device failed. It needs no torch, so that Slicer can tell it from others."""

import re

_START = "The {} device "


def device_warning(device: str, what_happened: str) -> str:
    """Return the warning, given the rest of its sentence."""
    return _START.format(device) + what_happened


def is_device_warning(warning: str) -> bool:
    """Tell whether `device_warning` made a warning."""
    return bool(re.match(_START.format(r"\w+"), warning))


def first_sentence(error: Exception) -> str:
    """Return the start of a device's error, whose whole text can fill a page."""
    return str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(".") or repr(error)
