"""The checks of what is asked for, which need no scan to be read."""

import os
from collections.abc import Sequence
from typing import Any

from brainseg.errors import InputError
from brainseg.segmenters.declaration import Option

AGE = Option("Each age", "Age", "the age at this scan, in years", float, limits=(0, 120))


def checked_ages(scans: Sequence[Any], ages: Sequence[float] | None) -> list[float] | None:
    """Return the ages in years, or refuse too few scans, or ages that do not go with them."""
    if isinstance(scans, str | os.PathLike) or not isinstance(scans, Sequence) or len(scans) < 2:
        raise InputError("Change needs two or more T1 scans of one person. Give them in a list.")
    if ages is None:
        return None
    listed = list(ages) if hasattr(ages, "__iter__") and not isinstance(ages, str) else [ages]
    if len(listed) != len(scans) or None in listed:
        known = sum(age is not None for age in listed)
        raise InputError(f"There are {len(scans)} scans, but {known} ages. Give one for each scan.")
    return [AGE.checked(age) for age in listed]
