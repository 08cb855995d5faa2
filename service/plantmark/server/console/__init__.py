"""The operators' web console: its files, its sessions, and the few routes that only it uses."""
