"""The faults. Each puts right what it broke before it returns."""

import signal
import time


def kill(cluster, victim, random):
    victim.kill()
    time.sleep(random.uniform(0.2, 1.5))
    victim.start()


def freeze(cluster, victim, random):
    # From too short for a gateway to give up, to long enough for the replica to count as dead.
    victim.freeze()
    time.sleep(random.uniform(0.3, 5))
    victim.thaw()


def rolling_restart(cluster, victim, random):
    for replica in random.sample(cluster.replicas, len(cluster.replicas)):
        if code := replica.stop():
            raise RuntimeError(f"a replica exited with {code} on SIGTERM")
        replica.start()


def postgres_restart(cluster, victim, random):
    clean, crash = signal.SIGINT, signal.SIGQUIT
    cluster.postgres.stop(random.choice([clean, crash]))
    time.sleep(random.uniform(0, 3))
    cluster.postgres.start()


ON_ONE_REPLICA = (kill, freeze)
STRIKES = (*ON_ONE_REPLICA, rolling_restart, postgres_restart)


def schedule(count, random):
    """As many of one kind as of another, in a random order."""
    return random.sample([STRIKES[n % len(STRIKES)] for n in range(count)], count)
