import pytest
import torch
from torch import nn

from brainseg.methods.networks.architecture import PRESETS, Architecture
from brainseg.methods.networks.unet import Convolution, InstanceNorm, UNet


def test_the_papers_preset_has_its_depth_filters_kernels_and_dropout():
    with torch.device("meta"):
        network = UNet(3, 2, PRESETS["paper"])
        assert network(torch.empty(1, 3, 128, 128, 128)).shape == (1, 2, 128, 128, 128)
    blocks = [step[-1].path for step in network.contracting]
    assert [block[0][0].out_channels for block in blocks] == [16, 32, 64, 128, 256]
    assert {
        (block[n][0].kernel_size, block[n][0].dilation) for block in blocks for n in (0, 2)
    } == {((7, 7, 7), (2, 2, 2))}
    assert {block[1].p for block in blocks} == {0.3}


def test_instance_norm_is_torchs_own():
    batch = torch.randn(3, 4, 5, 6, 7) * torch.arange(1, 4).view(3, 1, 1, 1, 1)
    assert torch.allclose(InstanceNorm(4).eval()(batch), nn.InstanceNorm3d(4)(batch), atol=1e-5)


def test_a_samples_answer_does_not_depend_on_its_batch():
    network, batch = UNet(2, 3, Architecture((4, 8), (1, 2))).eval(), torch.randn(2, 2, 8, 12, 16)
    assert torch.allclose(network(batch)[1], network(batch[1:])[0], atol=1e-4)


def test_inference_gives_what_training_sees():
    network, batch = UNet(2, 3, Architecture((4, 8), (1, 2))).eval(), torch.randn(1, 2, 8, 12, 16)
    expected = network(batch)
    with torch.inference_mode():
        assert torch.allclose(network(batch), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "channels", "side", "dilation"), [(1, 4, 6, 1), (3, 4, 6, 1), (3, 32, 12, 2)]
)
def test_the_faster_convolution_has_torchs_own_answer_and_gradients(
    kernel, channels, side, dilation
):
    torch.manual_seed(0)
    layer = Convolution(
        channels, 6, kernel, 1, kernel // 2 * dilation, dilation, bias=channels < 32
    )
    ours, plain = both_ways(layer, torch.randn(1, channels, side, 5, 4))
    torch.testing.assert_close(ours[0], plain[0])
    torch.testing.assert_close(ours[1:], plain[1:], atol=1e-4, rtol=1e-4)


def test_a_stem_that_folds_its_voxels_has_them_too():
    torch.manual_seed(0)
    ours, plain = both_ways(Convolution(3, 6, 2, stride=2), torch.randn(2, 3, 8, 6, 4))
    torch.testing.assert_close(ours, plain, atol=1e-4, rtol=1e-4)


def test_winograds_convolution_has_them_too_within_its_larger_rounding():
    torch.manual_seed(0)
    layer = Convolution(32, 48, 3, padding=1, bias=False)
    ours, plain = both_ways(layer, torch.randn(1, 32, 13, 10, 15))
    assert "_Convolution" in ours[0].grad_fn.name()
    for found, expected in zip(ours, plain, strict=True):
        assert (found - expected).abs().max() < 5e-4 * expected.std()


def both_ways(layer, batch):
    """The answer and its gradients, by the layer and by torch's own convolution."""
    batch.requires_grad_()
    return [
        (answer, *torch.autograd.grad(answer.square().sum(), (batch, layer.weight)))
        for answer in (layer(batch), nn.Conv3d.forward(layer, batch))
    ]


def test_it_trains_in_bfloat16():
    network = UNet(2, 2, Architecture((4, 8), (1, 1)))
    with torch.autocast("cpu", torch.bfloat16):
        logits = network(torch.randn(1, 2, 8, 8, 8))
    logits.float().square().sum().backward()
    assert logits.dtype == torch.bfloat16 and network.stem.weight.grad.any()
