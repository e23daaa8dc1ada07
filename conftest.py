"""What the tests must set before anything else is imported."""

import gc
import os
import sys

# Many container images forbid .pyc files. Each process would then compile the whole package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A process holds many tests' objects, which the collector would otherwise go through again and again.
gc.set_threshold(50_000, 20, 100)
