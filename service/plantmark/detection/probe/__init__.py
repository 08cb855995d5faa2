"""`probe`: a few bounded moves at secret times, and more only when the plant does not answer.

Time runs in ticks. A tick is `stride` samples, whose readings are averaged, so that a slow plant
and a quick one both answer within a few dozen ticks. The bias of tick k first shows in tick k + 1.
"""
