"""What a worker of a batch may use of its machine."""

import math
from dataclasses import dataclass


@dataclass
class Quota:
    cores: float = math.inf
    memory_bytes: float = math.inf
    processes: int = 1
    """How many divide the machine's memory."""
    gpu_users: int = 1
    """How many divide the memory of this worker's GPUs."""


QUOTA = Quota()
