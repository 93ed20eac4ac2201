"""Compiled association and power for one slot.

`up[l, s]` is user s's SNR at relay l. `onward[l]` is the relay's SNR at the base at full power, to be shared out.
"""

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.kernels import cached

_FAIR_FLOOR = 1e-4  # nats per hertz; keeps the logarithm of no rate finite


@cached()
def _level(up: Floats, onward: float, relays: Ints, relay: int) -> float:
    """Water-filling: each user of the relay gets this SNR onward, or its uplink's if that is less."""
    level, waiting = 0.0, len(up) + 1
    while True:
        left, uncapped = onward, 0
        for user in range(len(up)):
            if relays[user] == relay:
                if up[user] <= level:
                    left -= up[user]
                else:
                    uncapped += 1
        if uncapped == 0 or uncapped == waiting:
            return level
        level, waiting = max(left / uncapped, level), uncapped


@cached()
def _worth(up: Floats, onward: float, relays: Ints, relay: int, fair: bool) -> float:
    level, worth, full = _level(up, onward, relays, relay), 0.0, 0
    for user in range(len(up)):
        if relays[user] == relay:
            if up[user] < level:
                worth += np.log1p(np.log1p(up[user]) / _FAIR_FLOOR) if fair else np.log1p(up[user])
            else:
                full += 1
    return worth + full * (np.log1p(np.log1p(level) / _FAIR_FLOOR) if fair else np.log1p(level))


@cached()
def associate(up: Floats, onward: Floats, relays: Ints, fair: bool, swaps: bool) -> float:
    """Improve `relays`, the relay of each user, by moving users and by swapping two. Returns the slot's worth."""
    count, users = up.shape
    worths = np.empty(count)
    for relay in range(count):
        worths[relay] = _worth(up[relay], onward[relay], relays, relay, fair)
    improved = True
    while improved:
        improved = False
        for user in range(users):
            for choice in range(count + (user if swaps else 0)):
                partner = choice - count
                old, new = relays[user], choice if partner < 0 else relays[partner]
                if old == new:
                    continue
                if partner >= 0:
                    relays[partner] = old
                relays[user] = new
                left, joined = (
                    _worth(up[old], onward[old], relays, old, fair),
                    _worth(up[new], onward[new], relays, new, fair),
                )
                if left + joined > worths[old] + worths[new] + 1e-10:
                    worths[old], worths[new], improved = left, joined, True
                else:
                    relays[user] = old
                    if partner >= 0:
                        relays[partner] = new
    total = 0.0
    for relay in range(count):
        total += worths[relay]
    return total


@cached()
def worths_of(
    up: Floats, onward: Floats, relays: Ints, mover: int, new_up: Floats, new_onward: Floats, fair: bool
) -> tuple[Floats, Ints]:
    """One slot's worth and association with one relay at each of some other places."""
    up, onward = up.copy(), onward.copy()
    worths, choices = np.empty(len(new_up)), np.empty(new_up.shape, np.int64)
    for place in range(len(new_up)):
        onward[mover] = new_onward[place]
        for user in range(len(relays)):
            up[mover, user], choices[place, user] = new_up[place, user], relays[user]
        worths[place] = associate(up, onward, choices[place], fair, False)
    return worths, choices


def power_shares(up: Floats, onward: Floats, relays: Ints) -> Floats:
    """Each user's share of what its relay sends. Water-filling is exact for a fixed association."""
    levels = np.array([_level(up[relay], onward[relay], relays, relay) for relay in range(len(onward))])
    return np.minimum(up[relays, np.arange(len(relays))], levels[relays]) / np.maximum(onward[relays], 1e-300)


def warm_up() -> None:
    up, onward, relays = np.ones((1, 1)), np.ones(1), np.zeros(1, np.int64)
    worths_of(up, onward, relays, 0, up, onward, False)
    associate(up, onward, relays, False, True)
    power_shares(up, onward, relays)
