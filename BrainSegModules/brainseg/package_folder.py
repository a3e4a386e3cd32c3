"""Puts the packages of the folder that an environment variable names before all others.

So the engine's processes can have another numpy than the Slicer that starts them.
"""

import os
import sys

VARIABLE = "BRAINSEG_PACKAGE_FOLDER"

# Not by PYTHONPATH, in which Slicer's launcher puts its own packages first.
if folder := os.environ.get(VARIABLE):
    sys.path.insert(0, folder)
