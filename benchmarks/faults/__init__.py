"""Does a fleet lose anything when its replicas and its database fail?

Plants stream through the client and nginx to two replicas on PostgreSQL, amid retunes, replays and
acknowledgements, while seeded faults strike one at a time. The run fails on a lost write, a lost
alarm, a write by a fenced owner, a false alarm, a missed replay, or slow recovery from kill -9.
"""
