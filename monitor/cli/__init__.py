"""One thin file for each command, and the demo."""

import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec


def _load_on_first_use(name: str) -> None:
    spec = None if name in sys.modules else find_spec(name)
    if spec and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        package, _, own = name.rpartition(".")
        setattr(sys.modules[package], own, module)


# Our matrices are small. A pool of threads for them costs memory, and time on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# SciPy copies every name of NumPy, which would load these two, and 5 MB with them.
_load_on_first_use("numpy.f2py")
_load_on_first_use("numpy.testing")
