"""From a log of a plant's inputs and outputs to a plant file."""
