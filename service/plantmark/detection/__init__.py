"""The watermark, the two scores, and the tests that sum them up."""
