"""One thin file for each command, and the demo."""

import os

# Our matrices are small. A pool of threads for them costs memory, and time on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
