"""Sizes past which input is refused before anything is allocated for it."""

from evfw_jax.errors import InputError

LIMITS = {
    "node": 1_000_000,
    "edge": 5_000_000,
    "resource": 5_000_000,
    "scenario": 100_000,
    "cost": 100_000_000,  # scenarios times resources
    "demand": 100_000_000,  # scenarios times nodes, elements or clients
    "feature": 1_000_000,  # of one layer of a map
    "near pair": 5_000_000,  # of a place and a straight bit of a line within its reach
}
MAX_FILE_BYTES = 128 * 2**20
MAX_ARCHIVE_BYTES = 4 * 2**30  # of maps or a certificate, unpacked
MAX_COST = 1e30  # sums of costs must stay finite in float32


def check_limit(kind: str, count: int, place: str = "") -> None:
    """Raise `InputError` for this place if a count is past the limit for its kind."""
    if count > LIMITS[kind]:
        prefix = f"{place}: " if place else ""
        raise InputError(f"{prefix}found {count:,} {kind}s; the {kind} limit is {LIMITS[kind]:,}")
