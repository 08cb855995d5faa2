"""The faults. Each puts right what it broke before it returns."""

import signal
import time
from contextlib import contextmanager


def kill(cluster, victim, random):
    victim.service.kill()
    time.sleep(random.uniform(0.2, 1.5))
    victim.start()


def freeze(cluster, victim, random):
    victim.service.freeze()
    _last(random)
    victim.service.thaw()


def rolling_restart(cluster, victim, random):
    for replica in random.sample(cluster.replicas, len(cluster.replicas)):
        if code := replica.service.stop():
            raise RuntimeError(f"a replica exited with {code} on SIGTERM")
        replica.start()


def store_partition(cluster, victim, random):
    with _cut(random, victim.to_store):
        _last(random)


def gateway_partition(cluster, victim, random):
    with _cut(random, victim.from_gateways):
        _last(random)


def isolation(cluster, victim, random):
    with _cut(random, victim.to_store, victim.from_gateways, *cluster.peer_links):
        _last(random)


def postgres_restart(cluster, victim, random):
    clean, crash = signal.SIGINT, signal.SIGQUIT
    cluster.postgres.stop(random.choice([clean, crash]))
    time.sleep(random.uniform(0, 3))
    cluster.postgres.start()


def restore(cluster, victim, random):
    backup = cluster.back_up()
    time.sleep(random.uniform(0, 3))
    cluster.restore(backup)


def lost_database(cluster, victim, random):
    backup = cluster.back_up()
    time.sleep(random.uniform(0, 1.5))
    with cluster.emptied():
        time.sleep(random.uniform(0, 1.5))
        cluster.restore(backup)


def _last(random):
    # From too short for a gateway to give up, to long enough for a replica to count as dead.
    time.sleep(random.uniform(0.3, 4))


@contextmanager
def _cut(random, *links):
    reset = random.random() < 0.5
    for link in links:
        link.cut(reset=reset)
    yield
    for link in links:
        link.mend()


# Two faults at once are from different layers.
LAYERS = (
    (kill, freeze, rolling_restart),
    (store_partition, gateway_partition, isolation),
    (postgres_restart, restore, lost_database),
)
FAULTS = tuple(fault for layer in LAYERS for fault in layer)
ON_ONE_REPLICA = (kill, freeze, *LAYERS[1])
RESTORES = (restore, lost_database)


def schedule(count, random):
    """Strikes of one fault or two, `count` faults in all, of which half come in pairs."""
    pairs = [_pair(random) for _ in range(count // 4)]
    singles = [(FAULTS[n % len(FAULTS)],) for n in range(count - 2 * len(pairs))]
    return random.sample(pairs + singles, len(pairs) + len(singles))


def _pair(random):
    while True:
        pair = tuple(random.choice(layer) for layer in random.sample(LAYERS, 2))
        # A replica that starts on an empty database rightly takes it for a new fleet.
        if not (lost_database in pair and {kill, rolling_restart} & set(pair)):
            return pair
