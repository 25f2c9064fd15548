"""From what users call resources to masks: labels, a mask, or a text of either."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import FirstStage
from evfw_jax.model.terms import Terms


def label_text(label: Any) -> str:
    """Write a resource's label as the command line does, such as 1-5."""
    return "-".join(map(str, label)) if isinstance(label, tuple) else str(label)


def name_of(instance: Instance, mask: FirstStage) -> str:
    """Name the first resource of a mask."""
    return label_text(instance.problem.label(int(mask.argmax())))


def resolved(instance: Instance, terms: Terms) -> Terms:
    """Turn what the terms fix into masks, or into None if it is nothing."""
    bought = mask_of(instance, terms.buy_now, "buy_now", all_alike=False)
    barred = mask_of(instance, terms.not_now, "not_now", all_alike=True)
    if (both := bought & barred).any():
        raise InputError(f"buy_now and not_now: expected different resources, found {name_of(instance, both)} in both")
    return replace(terms, buy_now=bought if bought.any() else None, not_now=barred if barred.any() else None)


def mask_of(instance: Instance, given: Any, name: str, all_alike: bool) -> FirstStage:
    """Find the given resources. With `all_alike`, a label that parallel edges share means them all."""
    mask = np.zeros(instance.resources, bool)
    if given is None:
        return mask
    is_text = isinstance(given, str)
    if not isinstance(given, Iterable):
        raise InputError(f"{name}: expected a list of labels or a mask, found {given!r}")
    items = _words(given, instance.resources) if isinstance(given, str) else list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return np.array(arrays.flags(name, items, (instance.resources,)))
    if not is_text and len(items) == instance.resources > 2 and all(np.isscalar(i) and i in (0, 1) for i in items):
        return np.array(items, bool)
    known = _resources_by_label(instance, as_text=is_text)
    for item in items:
        label = tuple(item) if isinstance(item, list | np.ndarray) else item
        found = known.get(label, []) if isinstance(label, Hashable) else []
        if not found:
            example = instance.problem.label(0) if instance.resources else None
            such = "" if example is None else f", such as {label_text(example) if is_text else repr(example)}"
            raise InputError(f"{name}: expected labels of this instance's resources{such}, found {label!r}")
        if len(found) > 1 and not all_alike:
            keyed = instance.labels(np.arange(len(mask)) == found[0], keys=True)[0]
            way_out = f"add its key, as in {label_text(keyed) if is_text else repr(keyed)}, or give a mask"
            raise InputError(f"{name}: expected one resource called {label!r}, found {len(found)}; {way_out}")
        mask[found] = True
    return mask


def _words(text: str, resources: int) -> list[Any]:
    """Split a text into labels, or into flags if it has a 0 or 1 for each resource."""
    words = re.findall(r"[^\s,;\"'\[\]]+", re.sub(r"#.*", "", text))
    flags = [{"0": False, "false": False, "1": True, "true": True}.get(word.lower()) for word in words]
    return flags if None not in flags and (len(words) == resources or False in flags) else words


def _resources_by_label(instance: Instance, as_text: bool) -> dict[Any, list[int]]:
    problem, known = instance.problem, defaultdict[Any, list[int]](list)
    for resource in range(instance.resources):
        labels = [problem.label(resource)]
        if edge := instance.structure.keyed_label(resource):  # an edge has no direction
            first, second, key = edge
            labels += [(second, first), (first, second, key), (second, first, key)]
        for label in {label_text(label) if as_text else label for label in labels}:
            known[label].append(resource)
    return known
