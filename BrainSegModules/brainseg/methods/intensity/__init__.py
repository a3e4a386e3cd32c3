"""Puts intensities on one footing.

scaling            takes off padding and offsets, and scales the brain to about 1
bias, denoising    the coil's shading, and non-local means
tissue_intensity   refines the bias and normalises, once the tissues are known
"""
