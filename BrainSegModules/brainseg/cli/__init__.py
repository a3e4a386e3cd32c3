"""The `brainseg` command. Each module adds its subcommands to the parser in `main`."""

import os

from brainseg import blas_threads

for _name, _value in blas_threads.ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)
