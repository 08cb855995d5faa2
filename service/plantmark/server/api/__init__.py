"""REST: routes, request bodies and access."""
