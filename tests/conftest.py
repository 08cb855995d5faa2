# Before NumPy loads, so that BLAS gets one thread in every test process.
import plantmark  # noqa: F401
