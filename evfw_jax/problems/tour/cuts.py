"""Finding inequalities that every tour meets, and that a fractional one does not.

Each has a set of stops, its handle, and some of the legs that leave it, its teeth. A tour crosses any handle at least
twice: that is a subtour cut, which has no teeth. It also crosses an even number of times. So if it takes all of an odd
number of teeth, it takes another leg that leaves the handle: that is a blossom of J. Edmonds (1965).
"""

import heapq
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.problems.tour.cycles import Ends

Amounts = Float[np.ndarray, " leg"]
TRACE = 0.005  # a leg that is used less counts as unused
LEAST_SHORTFALL = 0.05


class Cut(NamedTuple):
    """The legs that leave the handle, less twice its teeth, are at least `least`."""

    handle: Bool[np.ndarray, " node"]
    teeth: Int[np.ndarray, " tooth"]

    @property
    def least(self) -> int:
        """The right side of its inequality."""
        return 1 - len(self.teeth) if len(self.teeth) else 2

    @property
    def key(self) -> tuple[bytes, bytes]:
        """What tells it from other cuts."""
        return self.handle.tobytes(), self.teeth.tobytes()


def violated_cuts(edges: Ends, stops: Bool[np.ndarray, " node"], used: Amounts) -> list[Cut]:
    """Find cuts, those that fall shortest first. If the legs in use form several cycles, each of them is a handle."""
    legs = np.flatnonzero(used > TRACE)
    legs = legs[stops[edges[legs]].all(axis=1) & (edges[legs, 0] != edges[legs, 1])]
    ends, amounts, found = edges[legs], np.minimum(used[legs], 1), []
    handles, crossing = _handles(ends, amounts, stops)
    for handle, shortfall in zip(handles, 2 - (crossing * amounts).sum(axis=1), strict=True):
        if shortfall > LEAST_SHORTFALL:
            found.append((shortfall, Cut(handle, legs[:0])))
    fractionality = np.minimum(amounts, 1 - amounts)
    handles, crossing = _handles(ends, fractionality, stops)
    shortfalls = 1 - (crossing * fractionality).sum(axis=1)
    for number in np.flatnonzero(shortfalls > LEAST_SHORTFALL):
        teeth, shortfall = crossing[number] & (amounts > 0.5), shortfalls[number]
        if teeth.any() and teeth.sum() % 2 == 0:
            closest = np.where(crossing[number], fractionality, -1).argmax()
            teeth[closest], shortfall = not teeth[closest], shortfall - (1 - 2 * fractionality[closest])
        if teeth.sum() >= 3 and shortfall > LEAST_SHORTFALL:  # a subtour cut implies a blossom with one tooth
            found.append((shortfall, Cut(handles[number], legs[teeth])))
    found.sort(key=lambda pair: -pair[0])
    return list({cut.key: cut for _, cut in found}.values())


def _handles(
    ends: Ends, weights: Amounts, stops: Bool[np.ndarray, " node"]
) -> tuple[Bool[np.ndarray, "handle node"], Bool[np.ndarray, "handle leg"]]:
    """Merge the two groups of stops with the most weight between them, over and over. Gives groups and their legs."""
    nodes = len(stops)
    between: list[dict[int, float]] = [{} for _ in stops]
    heap = [(-weight, *pair) for weight, pair in zip(weights.tolist(), ends.tolist(), strict=True) if weight > TRACE]
    for weight, one, other in heap:
        between[one][other] = between[other][one] = weight
    heapq.heapify(heap)
    members, groups = [1 << node for node in range(nodes)], []
    while heap:
        weight, one, other = heapq.heappop(heap)
        if between[one].get(other) == weight:
            one, other = (one, other) if len(between[one]) >= len(between[other]) else (other, one)
            del between[one][other], between[other][one]
            for third, more in between[other].items():
                del between[third][other]
                between[one][third] = between[third][one] = between[one].get(third, 0) + more
                heapq.heappush(heap, (between[one][third], one, third))
            between[other] = {}
            members[one] |= members[other]
            groups.append(members[one].to_bytes(-(-nodes // 8), "little"))
    packed = np.frombuffer(b"".join(groups), np.uint8).reshape(len(groups), -(-nodes // 8))
    handles = np.unpackbits(packed, axis=1, count=nodes, bitorder="little").view(bool)
    size, count = handles.sum(axis=1), stops.sum()
    # A handle and its complement are one cut. The smaller of them moves fewer multipliers.
    handles = (handles ^ (stops & (2 * size > count)[:, None]))[np.minimum(size, count - size) >= 3]
    return handles, handles[:, ends[:, 0]] != handles[:, ends[:, 1]]
