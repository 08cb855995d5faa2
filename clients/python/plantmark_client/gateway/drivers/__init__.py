"""The field protocols. Each is imported only when a config names it, since each is an extra."""
