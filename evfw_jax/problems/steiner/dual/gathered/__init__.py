"""A GPU's step for the potentials of either layout, in which every sum is gathered and none needs atomics."""
