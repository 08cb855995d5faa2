"""A simulated plant and gateway in front of a real service: `plantmark demo` and `simulate`."""
