"""The WebSocket streams: transport, admission and messages."""
