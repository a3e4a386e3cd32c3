"""The U-Net on a processor, without torch. Arrays are float32 (X, Y, Z, channels).

convolutions   directly, and by Winograd's method
unet           the layers, which answer as `networks.unet` does
tiles          a tile on each core, and the blending of their answers
"""
