"""What the tests must set before anything else is imported."""

import os
import sys

# Many container images forbid .pyc files. Each process would then compile the whole package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
