"""One good tour through all stops, on the host. Each scenario skips what it need not visit, as in P. Jaillet (1988).

A descent from it changes little when one leg becomes free, where the nearest stops may lead to a wholly other tour. The
paper's local search compares just such decodings, and would take that noise for gains.
"""

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.problems.tour.cycles import Order

Table = Float[np.ndarray, "stop stop"]
NEAR, MOST_KICKS, STRETCH = 8, 150, 30


def common_tour(table: Table) -> Order:
    """Go to the nearest stop again and again, descend, and then try some double bridges. The diagonal is inf."""
    stops, random = len(table), np.random.default_rng(0)
    near, order = np.argsort(table, axis=1, kind="stable")[:, : min(NEAR, stops - 1)], [0]
    closed = np.zeros(stops)
    for _ in range(stops - 1):
        closed[order[-1]] = np.inf
        order.append(int((table[order[-1]] + closed).argmin()))
    best = _descended(table, near, np.array(order))
    for _ in range(min(3 * stops, MOST_KICKS) if stops >= 8 else 0):
        cuts = np.cumsum(random.integers(1, min(STRETCH, stops // 4) + 1, 3))
        first, second, third, rest = np.split(np.roll(best, random.integers(stops)), cuts)
        trial = _descended(table, near, np.concatenate([third, second, first, rest]))
        best = min(trial, best, key=lambda order: table[order, np.roll(order, 1)].sum())
    return best


def _descended(table: Table, near: Int[np.ndarray, "stop rank"], order: Order) -> Order:
    """Make the best move in one direction and then in the other, until neither has one."""
    idle = 0
    while idle < 2:
        better = _after_the_best_move(table, near, order)
        order, idle = (order[::-1], idle + 1) if better is None else (better[::-1], 0)
    return order


def _after_the_best_move(table: Table, near: Int[np.ndarray, "stop rank"], order: Order) -> Order | None:
    """Drop a stop's leg for one to a near stop. Then turn what lies between, or swap it with the next stretch."""
    stops, following, before = len(order), np.roll(order, -1), np.roll(order, 1)
    place, leg = np.argsort(order), table[order, following]
    joined, last = place[near[order]], place[near[following]]
    middle, end = ((places - np.arange(stops)[:, None]) % stops for places in (joined, last))
    opened = leg[:, None] - table[order[:, None], order[joined]]
    turns = opened + leg[joined] - table[following[:, None], following[joined]]
    swaps = (opened + leg[joined - 1])[..., None] + (leg[last] - table[following[:, None], order[last]])[:, None]
    swaps -= table[before[joined][..., None], following[last][:, None]]
    turns[middle < 2], swaps[(middle[..., None] < 2) | (end[:, None] < middle[..., None])] = 0, 0
    if max(turns.max(), swaps.max()) <= 1e-9 * leg.max():
        return None
    if turns.max() >= swaps.max():
        start, rank = np.unravel_index(turns.argmax(), turns.shape)
        turned, rest = np.split(np.roll(order, -start - 1), [middle[start, rank]])
        return np.append(turned[::-1], rest)
    start, rank, other = np.unravel_index(swaps.argmax(), swaps.shape)
    first, second, rest = np.split(np.roll(order, -start - 1), [middle[start, rank] - 1, end[start, other]])
    return np.concatenate([second, first, rest])
