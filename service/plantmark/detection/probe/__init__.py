"""The maths of `probe` for one valve and one reading. `plantmark.areas` runs it.

Time runs in ticks. A tick is `stride` samples, whose readings are averaged, so that a slow plant
and a quick one both answer within a few dozen ticks.
"""
