"""Works out each costly, pure step of the engine once in a run of the suite.

An answer is filed under a hash of the step's whole input, in the run's temporary folder, where
every process of the run finds it. All the code around these steps runs afresh each time, and a
test that imports a step by name gets the real one.
"""

import dataclasses
import functools
import hashlib
import pickle
import sys
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock

from brainseg.methods.intensity.bias import correct_bias
from brainseg.methods.intensity.denoising import denoise
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.crf import refine
from brainseg.methods.networks.inference import predict_box
from brainseg.methods.registration.demons import register_deformable
from brainseg.methods.registration.template import register_to_template
from brainseg.results.qc_picture import qc_picture
from brainseg.segmenters.ct.network import predict_tissues
from brainseg.segmenters.ct.tissue_model import TissueModel, fit_tissue_model
from brainseg.segmenters.dentate.alignment import align
from brainseg.segmenters.dentate.network import predict_nucleus
from brainseg.segmenters.dentate.tensor_fits import fit_microstructure
from brainseg.segmenters.head.coregistration import register_same_head
from brainseg.segmenters.head.locator import locate_head
from brainseg.segmenters.wholebrain.cortex.thickness import cortical_thickness
from brainseg.segmenters.wholebrain.gyri import predict_gyri
from brainseg.training.datasets.subject import signed_depth

# None of these may change its arguments, or read anything else that a test alters.
STEPS = (
    locate_head,
    register_same_head,
    correct_bias,
    predict_box,
    refine,
    fit_tissue_model,
    predict_tissues,
    align,
    predict_nucleus,
    fit_microstructure,
    denoise,
    register_to_template,
    register_deformable,
    predict_gyri,
    cortical_thickness,
    qc_picture,
    signed_depth,
)
# A larger answer costs more to write and read than it is likely to save.
_MOST_BYTES = 200_000_000


def remember_steps(folder, monkeypatch):
    """Make the whole engine call `STEPS` through `remembered`."""
    replacements = {id(step): remembered(step, folder) for step in STEPS}
    for name, module in list(sys.modules.items()):
        if name.startswith("brainseg."):
            for attribute, value in list(vars(module).items()):
                if id(value) in replacements:
                    monkeypatch.setattr(module, attribute, replacements[id(value)])
    monkeypatch.setattr(TissueModel, "posteriors", remembered(TissueModel.posteriors, folder))


def remembered(step, folder):
    """Wrap a pure function. Each caller gets its own copy of the answer. No error is kept."""

    @functools.wraps(step)
    def recall(*arguments, **options):
        key = fingerprint((step.__module__, arguments, options))
        path = Path(folder, f"{step.__name__}-{key}")
        with FileLock(path.with_suffix(".lock")):
            if path.exists():
                return pickle.loads(path.read_bytes())
            answer = step(*arguments, **options)
            if getattr(answer, "nbytes", 0) <= _MOST_BYTES:
                path.with_suffix(".part").write_bytes(pickle.dumps(answer, protocol=5))
                path.with_suffix(".part").replace(path)
            return answer

    return recall


def fingerprint(value):
    """Hash a value by its whole content. A type that is not known here is an error."""
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part)
    return digest.hexdigest()


def _parts(value):
    yield f"<{type(value).__name__}>".encode()
    if isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        yield np.ascontiguousarray(value)
    elif isinstance(value, torch.Tensor):
        yield from _parts(value.detach().cpu().numpy())
    elif isinstance(value, torch.nn.Module):
        yield from _parts((value.training, value.state_dict()))
    elif isinstance(value, Compute):
        yield value.device.encode()
    elif dataclasses.is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, dict):
        yield from _parts(list(value.items()))
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield repr(value).encode()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be hashed by its content.")
