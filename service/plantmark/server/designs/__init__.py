"""Designs and other slow work, off the event loop."""
