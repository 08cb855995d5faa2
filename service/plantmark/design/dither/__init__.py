"""The design of `echo` and `joint`, which dither the input at every sample."""
