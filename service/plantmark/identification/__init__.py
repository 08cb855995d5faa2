"""From signals on a grid of times to a model, a verdict on it, and a plant file."""
