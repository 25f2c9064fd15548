"""A dual's arrays on the devices, chunk by chunk, and the calls of its kernels."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.ascent.cooling import Cooling
from evfw_jax.bound.ascent.optimizer import OptimizerState, Recipe
from evfw_jax.bound.ascent.step import Blocks, Common, Design, Margins, State, Totals, ascend, begin, probe
from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.placement import Placement
from evfw_jax.device.forms import FUSED_FORMS
from evfw_jax.device.kernel import SPLIT, WHOLE, DeviceGroup, Kernel
from evfw_jax.device.self_check import agrees_with_xla, passes
from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import Constants, Dual, Roles, Variables
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Objective

PROBE_TOLERANCE = 1e-3  # of results near 1, which are sums in float32


class Start(NamedTuple):
    roles: Roles
    variables: Variables | None
    """None if the dual's `fill` is to make them."""
    known: Multipliers | None = None
    """For the terms."""


class Steering(NamedTuple):
    """What the steps of one ascent only read."""

    common: Common
    chunks: list[Blocks]


class Saved(NamedTuple):
    """A state on the host, without the padding of its chunks. It lacks the optimiser's, which soon forgets."""

    chunks: list[State]
    totals: Totals


class DeviceDual:
    """The state of an ascent.

    Args:
        dual: Its layout, constants and functions.
        prices: The instance's, in the search's unit.
        devices: As many of them are used as there are blocks.
        start: The first roles and variables.
        terms: All that are added to a step.
        optimizer: One of Optax, in place of RMSProp.
    """

    def __init__(
        self,
        dual: Dual,
        prices: Objective,
        devices: DeviceGroup,
        start: Start,
        terms: Sequence[Term] = (),
        optimizer: Any = None,
    ) -> None:
        layout = dual.layout
        self._dual = dual
        self._prices = prices
        self._terms = terms
        in_one_chunk = any(term.joins_scenarios for term in terms)
        self.placement = placement = Placement(layout, dual.constants.listed, len(prices.now), devices, in_one_chunk)
        self.put_constants(dual.constants, start.roles)
        steps = tuple(term.step for term in terms)
        design: Any = Design(
            dual.smoothed, layout.shape, layout.has_signed_loads, Recipe(dual.tuning, optimizer), steps
        )

        # On its own, so that an expected kernel is compiled beside the ascent and not beside this trifle.
        alone = replace(placement.devices, expected=[])
        alone = replace(alone, form="xla") if alone.form in FUSED_FORMS else alone
        beginning = Kernel(alone, begin, (design,), (WHOLE, *[SPLIT] * 3), SPLIT, donated=(2,))
        firsts = [None] * placement.chunks
        if start.variables is not None:
            firsts = placement.put_slabs(start.variables.astype(np.float32, copy=False))
        seeds = placement.put(tuple(term.seed(placement, start.known) for term in terms))
        common, chunks = self.steering()
        self._states: list[State] = [beginning(common, *own) for own in zip(chunks, firsts, seeds, strict=True)]
        shape = len(placement.devices), 1 + sum(step.totals for step in steps), len(layout.resource_scale)
        self._totals = self._no_totals = placement.devices.put(np.zeros(shape, np.float32), SPLIT)
        self._no, self._yes = placement.devices.put((np.False_, np.True_), WHOLE)

        devices = self._in_trusted_form(design, may_fuse=dual.is_fusable and optimizer is None)
        devices.forms_taken.add(devices.form)
        specs = WHOLE, SPLIT, SPLIT, SPLIT, SPLIT, WHOLE, WHOLE
        self.kernel = Kernel(devices, ascend, (design,), specs, SPLIT, donated=(2,))

    def _in_trusted_form(self, design: Any, may_fuse: bool) -> DeviceGroup:
        """Give the devices in the XLA form, unless they and the dual have a fused one that passes its self-check."""
        devices = self.placement.devices
        if devices.form not in FUSED_FORMS:
            return devices

        def results(group: DeviceGroup) -> Any:
            kernel = Kernel(replace(group, expected=[]), probe, (design,), (WHOLE, SPLIT, SPLIT), SPLIT)
            return kernel(self._common, self._chunks[0], self._states[0])

        if may_fuse and passes(devices, lambda: agrees_with_xla(devices, results, PROBE_TOLERANCE, PROBE_TOLERANCE)):
            return devices
        return replace(devices, form="xla")

    def put_constants(self, constants: Constants, roles: Roles) -> None:
        """Put the roles and all else that the kernel only reads on the devices."""
        placement, layout = self.placement, self._dual.layout
        placement.listed = constants.listed
        common = Common(
            shared=constants.given.shared,
            first_stage_cost=placement.by_place(self._prices.now, np.inf),
            resource_scale=layout.resource_scale.astype(np.float32),
            variable_scale=layout.variable_scale.astype(np.float32),
            terms=tuple(term.constants(placement) for term in self._terms),
            margins=Margins(*np.zeros((2, len(layout.resource_scale)), np.float32)),
        )
        self._common: Common = placement.devices.put(common, WHOLE)
        blocks = Blocks(
            costs=self._dealt_costs(self._prices.later),
            probability=placement.by_slot(self._prices.probability),
            roles=None,
            by_block=placement.by_block(constants.given.by_block),
            filled=placement.filled,
            slabs=placement.ranges,
        )
        pairs = zip(placement.put(blocks), placement.put_slabs(roles), strict=True)
        self._chunks: list[Blocks] = [chunk._replace(roles=own) for chunk, own in pairs]

    def _dealt_costs(self, costs: Float[np.ndarray, "scenario resource"]) -> Float[np.ndarray, "block slot place"]:
        placement = self.placement
        return placement.by_slot(placement.by_place(costs, 1), 1)

    def steering(
        self,
        now: Float[np.ndarray, " resource"] | None = None,
        later: Float[np.ndarray, "scenario resource"] | None = None,
        margins: Margins | None = None,
        terms: Sequence[Term] = (),
        held: Bool[np.ndarray, "..."] | None = None,
    ) -> Steering:
        """Put on the devices what differs from usual in one ascent.

        `now` and `later` stand in for the prices, `margins` have a value for each resource, `terms` take the place of
        the first ones, and the variables of a slab that are `held` stand still.
        """
        placement = self.placement
        changes: dict[str, Any] = {}
        if now is not None:
            changes["first_stage_cost"] = placement.by_place(now, np.inf)
        if margins:
            changes["margins"] = Margins(*(placement.by_place(own, 0) for own in margins))
        if terms:
            changes["terms"] = (*(term.constants(placement) for term in terms), *self._common.terms[len(terms) :])
        if held is not None:
            changes["variable_scale"] = np.asarray(self._common.variable_scale) * ~held
        chunks = self._chunks
        if later is not None:
            costs = placement.put(self._dealt_costs(later))
            chunks = [chunk._replace(costs=own) for chunk, own in zip(chunks, costs, strict=True)]
        return Steering(self._common._replace(**placement.devices.put(changes, WHOLE)), chunks)

    def take(self, steering: Steering, cooling: Cooling) -> None:
        """Take the steps of a cooling: in one call if there is one chunk, and otherwise in one for each of both."""
        if len(self._states) == 1:
            self._through_all_chunks(steering, cooling)
            return
        devices = self.placement.devices
        fixed = devices.put(cooling, WHOLE)
        for step in range(cooling.start, cooling.stop):
            start, stop = devices.put((np.int32(step), np.int32(step + 1)), WHOLE)
            self._through_all_chunks(steering, fixed._replace(start=start, stop=stop))

    def _through_all_chunks(self, steering: Steering, cooling: Cooling) -> None:
        common, (*chunks, last) = steering
        states, kernel = self._states, self.kernel
        totals = self._no_totals
        for number, chunk in enumerate(chunks):
            states[number], totals = kernel.launched(
                common, chunk, states[number], self._totals, totals, self._no, cooling
            )
        states[-1], self._totals = kernel(
            common, last, states[-1], self._totals, kernel.awaited(totals), self._yes, cooling
        )

    def variables(self) -> Variables:
        """Read the variables of all slabs."""
        return self.placement.read_slabs([state.variables for state in self._states])

    def moments(self) -> list[Variables]:
        """Read the optimiser's moments, each shaped like the variables."""
        by_moment = zip(*(state.optimizer.own for state in self._states), strict=True)
        return [self.placement.read_slabs(chunks) for chunks in by_moment]

    def put_variables(self, variables: Variables, moments: Sequence[Variables]) -> None:
        """Replace the variables and the optimiser's moments."""
        by_array = [self.placement.put_slabs(array) for array in (variables, *moments)]
        for number, (state, own, *own_moments) in enumerate(zip(self._states, *by_array, strict=True)):
            self._states[number] = state._replace(variables=own, optimizer=state.optimizer._replace(own=own_moments))

    def used(self) -> Float[np.ndarray, "scenario place"]:
        """Read how much each scenario has of each listed resource."""
        placement = self.placement
        return placement.by_scenario(placement.read([state.used for state in self._states]))

    def of_terms(self) -> tuple[Any, ...]:
        """Read the state of each term."""
        return tuple(self.placement.read([state.terms for state in self._states]))

    def bought(self) -> Float[np.ndarray, " resource"]:
        """Read how much of each resource the relaxation buys first."""
        return self.placement.by_resource(np.asarray(self._states[0].bought)[0], 0)

    @contextlib.contextmanager
    def on_a_copy(self) -> Iterator[None]:
        """Let the steps inside change only the optimiser's state."""
        totals = self._totals
        copies = self.kernel.awaited(jax.device_put(list(map(_without_optimizer, self._states)), may_alias=False))
        try:
            yield
        finally:
            pairs = zip(copies, self._states, strict=True)
            self._states = [copy._replace(optimizer=state.optimizer) for copy, state in pairs]
            self._totals = totals

    def saved(self) -> Saved:
        """Copy the state of now to the host."""
        devices, most = len(self.placement.devices), self.placement.most_slabs

        def trimmed(array: Any) -> np.ndarray:
            return np.asarray(array).reshape(devices, -1, *array.shape[1:])[:, :most].copy()

        return Saved([jax.tree.map(trimmed, _without_optimizer(state)) for state in self._states], self._totals)

    def restore(self, saved: Saved) -> None:
        """Go back to a state. The optimiser keeps its own."""
        devices = self.placement.devices

        def whole(array: np.ndarray, like: Any) -> np.ndarray:
            return padded(array, len(like) // len(devices), axis=1).reshape(like.shape)

        for number, state in enumerate(self._states):
            arrays = jax.tree.map(whole, saved.chunks[number], _without_optimizer(state))
            self._states[number] = devices.put(arrays, SPLIT)._replace(optimizer=state.optimizer)
        self._totals = saved.totals


def _without_optimizer(state: State) -> State:
    return state._replace(optimizer=OptimizerState([], []))
