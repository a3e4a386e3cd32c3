"""Keeps numpy's and scipy's idle threads from spinning, which costs a vault a fifth of its time.

They read this once, as they are imported. It is only for processes that are BrainSeg's alone.
"""

# They go to sleep after 2¹⁶ cycles, in place of 2²⁸.
ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "16"}
