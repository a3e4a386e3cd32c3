"""Neural networks, for inference and for training alike.

architecture        their sizes
unet, dilated_net   their layers in torch, for training and for a GPU; `winograd` speeds up one
cpu                 the U-Net without torch, which is how a processor runs it
model               a network's weights with its specification, and its file
features            the channels that go in and come out
inference, tiles    prediction in tiles; `by_torch` and `cpu` run them
crf                 refinement of a boundary
compute, gpu_trial  the device, and whether it works
tensors             conversion between numpy and torch
device_warnings     what is said when the device fails

Only `unet`, `dilated_net`, `winograd`, `by_torch`, `gpu_trial` and `tensors` import torch.
"""
