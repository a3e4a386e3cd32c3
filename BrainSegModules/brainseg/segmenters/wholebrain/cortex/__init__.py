"""The cortex as it is, within the labels as the raters draw it.

`measuring` finds the `ribbon` and its `thickness` on 1 mm voxels. `maps` holds them on the scan's
grid, where `partial_volumes` sums them by label.
"""
