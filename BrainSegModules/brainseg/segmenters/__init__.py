"""One file a segmenter, each with a `SEGMENTER`. Adding such a file is what registers it."""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache

from brainseg.errors import InputError
from brainseg.segmenters.declaration import Segmenter


@cache
def all_segmenters() -> dict[str, Segmenter]:
    # Subpackages hold the steps that segmenters share. They import torch, and are left alone.
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return {one.SEGMENTER.name: one.SEGMENTER for one in modules if hasattr(one, "SEGMENTER")}


def find_segmenter(name: str) -> Segmenter:
    if name not in all_segmenters():
        raise InputError(
            f"There is no segmenter {name!r}. Choose from {', '.join(all_segmenters())}."
        )
    return all_segmenters()[name]
