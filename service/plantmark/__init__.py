"""Plantmark's service. Its modules are internal: programs use `plantmark_client`."""

import os

__version__ = "0.3.0"

# BLAS threads only hurt on matrices this small, and the setting must precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
