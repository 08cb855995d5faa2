"""Does a fleet lose anything, or pass for guarded, when its replicas, network and database fail?

Plants stream through the client and nginx to two replicas on PostgreSQL, amid retunes, replays and
acknowledgements, while seeded faults strike alone and in pairs. The run fails on a lost write, a
lost alarm, a plant shown as guarded when it is not, a write by a fenced owner, a false alarm, a
missed replay, or slow recovery from kill -9.
"""
