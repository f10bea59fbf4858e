import os

# Tests run side by side, so threads in BLAS would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
