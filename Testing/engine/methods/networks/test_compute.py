import pytest
import torch

from brainseg import InputError
from brainseg.methods.networks import gpu_trial as devices
from brainseg.methods.networks.compute import Compute, choose_device


def on_a_gpu(warnings, kind="cuda"):
    compute = Compute("cpu", warnings.append)
    compute.device = kind
    return compute


def test_out_of_memory_is_retried_in_tiles_and_then_on_the_cpu():
    warnings, tries = [], []

    def work(device, frugal):
        tries.append((device, frugal))
        if device == "cuda":
            raise torch.cuda.OutOfMemoryError("CUDA out of memory.")
        return "answer"

    compute = on_a_gpu(warnings)
    assert compute.run(work) == compute.run(work) == "answer"
    assert tries == [("cuda", False), ("cuda", True), ("cpu", False), ("cpu", False)]
    assert ["tiles" in warnings[0], "CPU" in warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("kind", "error"),
    [
        ("mps", NotImplementedError("aten::avg_pool3d")),
        ("mps", TypeError("Cannot convert a MPS Tensor to float64 dtype")),
        ("cuda", RuntimeError("cuDNN error: CUDNN_STATUS_NOT_INITIALIZED")),
    ],
)
def test_a_gpu_that_fails_midway_hands_over_to_the_cpu(kind, error):
    def work(device, _):
        if device == kind:
            raise error
        return device

    warnings = []
    assert on_a_gpu(warnings, kind).run(work) == "cpu"
    assert warnings == [f"The {kind} device failed ({error}), so the work was done on the CPU."]


@pytest.fixture
def plug_in(monkeypatch):
    """Returns a function that makes torch report a GPU, which `alters` what the CPU computes."""
    trial = devices._trial

    def plug_in(kind, alters):
        monkeypatch.setattr("brainseg.methods.networks.compute._has_gpu_driver", lambda: True)
        monkeypatch.setattr(devices, "GPUS", {kind: lambda: True})
        monkeypatch.setattr(
            devices, "_trial", lambda name: alters(trial("cpu")) if name == kind else trial(name)
        )

    devices.fault_of.cache_clear()
    yield plug_in
    devices.fault_of.cache_clear()


def old_card(_):
    raise RuntimeError("CUDA error: no kernel image is available\nCUDA kernel errors might be")


def old_mac(_):
    raise RuntimeError("Conv3D is not supported on MPS")


@pytest.mark.parametrize(
    ("kind", "alters", "fault"),
    [
        ("cuda", old_card, "CUDA error: no kernel image is available"),
        ("mps", old_mac, "Conv3D is not supported on MPS"),
        ("mps", torch.zeros_like, "it computes wrongly"),
    ],
)
def test_an_unusable_gpu_is_passed_over_with_a_warning_only_if_it_was_asked_for(
    kind, alters, fault, plug_in
):
    plug_in(kind, alters)
    warnings = []
    assert (Compute("auto", warnings.append).device, warnings) == ("cpu", [])
    assert Compute(kind, warnings.append).device == "cpu"
    assert len(warnings) == 1 and f"cannot be used ({fault})" in warnings[0]


def test_a_gpu_that_works_is_chosen(plug_in):
    plug_in("cuda", lambda answer: answer.half().float())
    assert choose_device("auto") == "cuda"


def test_other_errors_are_not_swallowed():
    with pytest.raises(RuntimeError, match="size"):
        on_a_gpu([]).run(lambda *_: torch.ones(2) @ torch.ones(3))


def test_a_device_that_is_absent_is_refused():
    with pytest.raises(InputError, match="not available"):
        choose_device("cuda" if torch.backends.mps.is_available() else "mps")


@pytest.mark.parametrize("library", ["libcuda.so.1", "nvcuda.dll", None])
def test_torch_is_asked_for_a_gpu_only_if_there_is_a_driver(library, monkeypatch):
    def open_library(name):
        if name != library:
            raise OSError(name)
        return name

    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("os.path.exists", lambda _: False)
    monkeypatch.setattr("ctypes.CDLL", open_library)
    monkeypatch.setattr(devices, "GPUS", {"cuda": lambda: True})
    monkeypatch.setattr(devices, "fault_of", lambda _: None)
    assert choose_device("auto") == ("cuda" if library else "cpu")
