"""A second checker, written from docs/certificate.md in plain loops. It shares no code with the first."""

import io
import itertools
import json
import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
from economics import objective_of


def table(arrays, name):
    """Each row as its scenario, from 0, and a dictionary of its entries."""
    if f"{name}/scenario" not in arrays:
        return []
    entries = zip(arrays[f"{name}/columns"].tolist(), arrays[f"{name}/values"].tolist(), strict=True)
    rows = []
    for scenario, length in zip(arrays[f"{name}/scenario"].tolist(), arrays[f"{name}/lengths"].tolist(), strict=True):
        rows.append((scenario - 1, defaultdict(float)))
        for _ in range(length):
            column, value = next(entries)
            rows[-1][1][column - 1] += value
    return rows


class Plain:
    def __init__(self, instance, data):
        self.instance, self.problem, self.arrays = instance, instance.problem, dict(np.load(io.BytesIO(data)))
        self.header = header = json.loads(self.arrays["header.json"])
        prizes = getattr(self.problem, "prizes", np.zeros((instance.scenarios, 0)))
        self.customers = np.flatnonzero(prizes.any(axis=0)).tolist()
        self.now = np.append(instance.first_stage_cost, [math.inf] * len(self.customers))
        self.later = np.hstack([instance.second_stage_cost, prizes[:, self.customers]])
        bought, barred = ([number - 1 for number in header.get(key, [])] for key in ("buy_now", "not_now"))
        self.spent = self.now[bought].sum()
        self.later[:, bought], self.now[bought + barred] = 0, math.inf
        self.needed = set()
        if self.problem.name == "steiner":
            deleted = header.get("deleted", [])
            self.edges = [[a, a if n in deleted else b] for n, (a, b) in enumerate(self.problem.edges.tolist(), 1)]
            merged = nx.utils.UnionFind(range(self.problem.nodes))
            for edge in header["contracted"]:
                merged.union(*self.edges[edge - 1])
            self.part = [merged[node] for node in range(self.problem.nodes)]
            self.ends = [(self.part[a], self.part[b]) for a, b in self.edges]
            self.ends += [(self.part[node],) * 2 for node in self.customers]

    def multipliers(self, number):
        names = {name.split("/")[1] for name in self.arrays if name.startswith(f"{number}/") and name.count("/") == 2}
        found = defaultdict(list, {name: table(self.arrays, f"{number}/{name}") for name in names})
        found["scale"], found["tail"] = self.arrays[f"{number}/scale"], self.arrays.get(f"{number}/tail_shares")
        return found

    def terms(self, m):
        """The rewards by node, and each resource's overload and gain."""
        p, risk, tail = self.instance.probability, self.header.get("risk"), self.header.get("risk_tail")
        weights = p
        if risk and m["tail"] is not None:
            shares = np.clip(m["tail"], 0, 1).astype(float)
            weights = p * (1 - risk + risk * shares / max(p @ shares / tail, 1) / tail)
        prices = np.array(
            [[c if c == math.inf else w * c for c in row] for w, row in zip(weights, self.later, strict=True)]
        )
        rewards, loads, credit = defaultdict(float), np.zeros(prices.shape), np.zeros(len(self.now))
        self.by_scenario, self.in_degree = np.zeros(len(p)), defaultdict(float)
        getattr(self, self.problem.name.replace("-", "_"), self.formulation)(m, prices, rewards, loads, credit)
        self.weights, self.capped = weights, (capped := np.minimum(loads, prices))
        self.net_rewards = self.by_scenario - (loads - capped).sum(axis=1)
        return rewards, (loads - capped).sum(axis=0), capped.sum(axis=0) - credit - self.now

    def earn(self, rewards, s, amount, node=0):
        rewards[node] += amount
        self.by_scenario[s] += amount

    def set_cover(self, m, prices, rewards, loads, credit):
        for s, row in m["elements"]:
            for element, value in row.items():
                y = max(value * m["scale"][s], 0) * self.problem.demand[s, element]
                self.earn(rewards, s, y)
                loads[s, [own for own, held in self.problem.pairs.tolist() if held == element]] += y

    def facility_location(self, m, prices, rewards, loads, credit):
        count = self.problem.facilities
        for s, row in m["clients"]:
            for client, value in row.items():
                self.earn(rewards, s, y := max(value * m["scale"][s], 0) * self.problem.demand[s, client])
                for site in range(count):
                    link = count * (client + 1) + site
                    loads[s, link] = min(y, prices[s, link])
                    loads[s, site] += y - loads[s, link]

    def tour(self, m, prices, rewards, loads, credit):
        edges, stops = self.problem.edges.tolist(), [set(np.flatnonzero(own).tolist()) for own in self.problem.stops]
        for s, row in m["degrees"]:
            for node in stops[s] & set(row):
                self.earn(rewards, s, 2 * row[node] * m["scale"][s])
                loads[s] += [row[node] * m["scale"][s] * (node in ends) for ends in edges]
        for (s, row), (_, handle), (_, teeth) in zip(m["cuts"], m["handles"], m["teeth"], strict=True):
            y, handle = max(row[0] * m["scale"][s], 0), stops[s] & set(handle)
            leaving = {leg for leg, (a, b) in enumerate(edges) if {a, b} <= stops[s] and (a in handle) != (b in handle)}
            if (len(teeth) % 2 and set(teeth) <= leaving) or (not teeth and set() < handle < stops[s]):
                self.earn(rewards, s, y * (1 - len(teeth) if teeth else 2))
                loads[s] += [-y if leg in teeth else y * (leg in leaving) for leg in range(len(edges))]
        for s, own in enumerate(stops):
            loads[s] = np.maximum(loads[s], 0) * [a != b and {a, b} <= own for a, b in edges]

    def formulation(self, m, prices, rewards, loads, credit):
        for s, row in m["rows"]:
            part = self.problem.formulation(s)
            matrix, by_column = part.matrix.toarray(), 0
            for number, value in row.items():
                if math.isfinite(limit := part.lower[number] if value > 0 else part.upper[number]):
                    self.earn(rewards, s, value * m["scale"][s] * limit)
                    by_column = by_column + value * m["scale"][s] * matrix[number]
            by_column = np.maximum(by_column + 0 * matrix[0], 0)
            loads[s] = by_column[: len(self.now)]
            self.earn(rewards, s, -by_column[len(self.now) :].sum())

    def steiner(self, m, prices, rewards, loads, credit):
        edges, part, count = self.edges, self.part, len(prices)
        graph = nx.MultiGraph(edges)
        graph.add_nodes_from(range(len(part)))
        terminals = [set(np.flatnonzero(own).tolist()) for own in self.problem.terminals]
        stops = [set(own) for own in terminals]

        def earn(s, resource):
            self.needed.add((s, resource))
            price = min(self.now[resource], prices[s, resource])
            self.earn(rewards, s, price if price < math.inf else 0, self.ends[resource][0])
            loads[s, resource] += price if price < math.inf else 0

        for edge, (a, b) in enumerate(edges):
            others = nx.MultiGraph(edges[:edge] + edges[edge + 1 :])
            others.add_nodes_from([a, b])
            near, far = (nx.node_connected_component(others, end) for end in (a, b))
            for s in range(count):
                if near != far and near & terminals[s] and far & terminals[s]:
                    stops[s] |= {a, b}
                    if edge + 1 in self.header["contracted"]:
                        earn(s, edge)
        for number, node in enumerate(self.customers):
            for s in range(count * (not nx.has_path(graph, node, self.problem.root))):
                earn(s, len(edges) + number)

        stops = [{part[node] for node in own} for own in stops]
        roots = [part[min(own, default=0)] for own in terminals]
        for s, row in m["roots"]:
            roots[s] = part[max(row)]
        origin = self.origin = Counter(roots).most_common(1)[0][0]
        arcs, totals = defaultdict(float), defaultdict(float, {origin: math.inf})
        real = [(edge, ends) for edge, ends in enumerate(self.ends) if ends[0] != ends[1]]

        def on_parts(s, row):
            values = defaultdict(float)
            for node, value in row.items():
                values[part[node]] += max(value * m["scale"][s], 0) * (part[node] != roots[s])
            return values

        for (s, row), (_, shares) in zip(m["potentials"], m["shares"], strict=True):
            height = on_parts(s, row)
            for edge, (a, b) in real:
                arcs[s, edge, a] += max(height[b] - height[a], 0)
                arcs[s, edge, b] += max(height[a] - height[b], 0)
            for payer, share in shares.items():
                paid = share / max(sum(shares.values()), 1) * height[part[payer]] * (roots[s] in stops[s])
                if part[payer] in stops[s] or payer in self.customers:
                    self.earn(rewards, s, paid, part[payer])
                if part[payer] not in stops[s] and payer in self.customers:
                    loads[s, len(edges) + self.customers.index(payer)] += paid
        for s, row in m["in_degree"]:
            values = on_parts(s, row)
            for node, value in values.items():
                totals[node] += value
                self.in_degree[s, node] += value
            for edge, (a, b) in real:
                arcs[s, edge, a] += values[b]
                arcs[s, edge, b] += values[a]
        degree = Counter(end for _, ends in real for end in ends)
        for edge, (a, b) in real:
            credit[edge] = min(totals[a], totals[b])
            for s in range(count):
                for tail, head in ((a, b), (b, a)):
                    if not degree[tail] == 1 < degree[head] or tail in (roots[s], origin):
                        loads[s, edge] = max(loads[s, edge], arcs[s, edge, tail])

    def choices(self, fixed):
        """What a leaf buys and what it leaves open, with the obvious choices."""
        p, risk, tail = self.instance.probability, self.header.get("risk") or 0, self.header.get("risk_tail") or 1
        bought, undecided = {choice - 1 for choice in fixed if choice > 0}, set()
        for r in set(range(len(self.now))) - {abs(choice) - 1 for choice in fixed}:
            is_bridge = self.problem.name == "steiner" and r + 1 in self.header["contracted"]
            paid = np.array(
                [0 if is_bridge and (s, r) not in self.needed else c for s, c in enumerate(self.later[:, r])]
            )
            most = math.inf if math.inf in paid else (1 - risk) * p @ paid + risk * min(max(paid), p @ paid / tail)
            if self.now[r] < most * (1 - 2e-13):
                (bought if is_bridge and not risk and "budget" not in self.header else undecided).add(r)
        return sorted(bought), sorted(undecided)

    def floors(self, fixed, most=False):
        """Each scenario's floor in a leaf, times its weight. With `most`, at the most credit that open edges allow."""
        bought, undecided = self.choices(fixed)
        floors = self.net_rewards - self.capped[:, bought].sum(axis=1)
        if self.in_degree:
            degree = Counter(end for ends in self.ends if ends[0] != ends[1] for end in ends)
            dead_ends = {a for ends in self.ends for a, b in (ends, ends[::-1]) if degree[a] == 1 < degree[b]} - {
                self.origin
            }
            touched = {end for r in undecided for end in self.ends[r] if len(set(self.ends[r])) == 2}
            for nodes in nx.connected_components(
                nx.Graph([self.ends[r] for r in bought if len(set(self.ends[r])) == 2])
            ):
                for s in range(len(floors)):
                    spared = min(
                        (self.in_degree[s, v] for v in nodes - dead_ends),
                        default=max(self.in_degree[s, v] for v in nodes),
                    )
                    floors[s] += sum(self.in_degree[s, v] for v in nodes) - (0 if most and nodes & touched else spared)
            rebated = touched - {end for r in bought for end in self.ends[r] if len(set(self.ends[r])) == 2}
            for s, r in itertools.product(range(len(floors)), undecided if most else ()):
                earned = max(self.in_degree[s, v] * (v in rebated) for v in self.ends[r])
                floors[s] += max(earned - self.capped[s, r], 0)
        return floors

    def value(self, leaf):
        rewards, overload, gain = self.terms(self.multipliers(leaf["multipliers"]))
        fixed, solved, lifts = leaf["fixed"], leaf.get("solved", []), np.zeros(len(self.weights))
        for part in (part for part in solved if "scenarios" in part):
            floors = self.floors(fixed[: part["depth"]], most=True)
            for s, value in zip(np.array(part["scenarios"]) - 1, part["values"], strict=True):
                lifts[s] = max(lifts[s], (self.weights[s] * value - floors[s]) * (self.weights[s] > 0))
        base = sum(rewards.values()) - overload.sum() + lifts.sum()
        values = [part["value"] for part in solved if "value" in part]
        if leaf.get("unless"):
            return max([*values, min(self.flipped(base, gain, fixed, -choice) for choice in leaf["unless"])])
        bought, undecided = self.choices(fixed)
        if not undecided:
            values.append(
                self.settled(bought, self.floors(fixed) + lifts, [p for p in solved if p["depth"] == len(fixed)])
            )
        gained = self.knapsack(
            gain, [c - 1 for c in fixed if c > 0], [r for r in range(len(gain)) if r + 1 not in map(abs, fixed)]
        )
        return max([*values, base - gained[0]])

    def left(self, bought):
        return self.header.get("budget", math.inf) * (1 + 1e-11) - self.spent - self.now[bought].sum()

    def knapsack(self, gain, bought, undecided):
        """The most that a first stage gains, and the budget's multiplier."""
        total, left = gain[bought].sum(), self.left(bought)
        if left < 0:
            return -math.inf, 0
        for r in sorted(
            (r for r in undecided if gain[r] > 0 and self.now[r] <= left), key=lambda r: self.now[r] / gain[r]
        ):
            if self.now[r] > left:
                return total + left / self.now[r] * gain[r], gain[r] / self.now[r]
            total, left = total + gain[r], left - self.now[r]
        return total, 0

    def flipped(self, base, gain, fixed, choice):
        """The value of a leaf, plus the reduced cost of one more choice."""
        bought, undecided = self.choices(fixed)
        gained, multiplier = self.knapsack(gain, bought, undecided)
        r = abs(choice) - 1
        if self.now[r] > self.left(bought):
            return math.inf if choice > 0 else base - gained
        return base - gained + max((multiplier * self.now[r] - gain[r]) * np.sign(choice), 0)

    def settled(self, bought, floors, solved):
        least = np.maximum([own / w if w else 0 for own, w in zip(floors, self.weights, strict=True)], 0)
        for part in (part for part in solved if "scenarios" in part):
            own = np.array(part["scenarios"]) - 1
            least[own] = np.maximum(least[own], part["values"])
        if unit := self.unit(self.later):
            least = np.ceil(least / unit - 1e-9) * unit
        terms = {key: self.header[key] for key in ("risk", "risk_tail") if key in self.header}
        value = objective_of(self.now[bought].sum() + least, self.instance.probability, **terms)
        return value if self.left(bought) >= 0 else math.inf

    def unit(self, prices):
        multiples = prices[np.isfinite(prices)] / (self.header["unit"] or math.nan)
        return self.header["unit"] if np.allclose(multiples, np.rint(multiples), rtol=1e-15, atol=0) else None

    def term(self, district, leaf):
        of_part = defaultdict(int)
        for node, own in enumerate(self.header["district_of_node"]):
            of_part[self.part[node]] = max(of_part[self.part[node]], own)
        m, own = self.multipliers(1), self.multipliers(leaf["multipliers"] or 1)
        for name in ("potentials", "in_degree"):
            m[name] = [
                (s, {v: (new if of_part[self.part[v]] else old).get(v, 0) for v in {*old, *new}})
                for (s, old), (_, new) in zip(m[name], own[name], strict=True)
            ]
        rewards, overload, gain = self.terms(m)
        term = sum(reward for node, reward in rewards.items() if of_part[node] == district)
        for r, ends in enumerate(self.ends):
            if max(of_part[end] for end in ends) == district:
                gained = gain[r] if r + 1 in leaf["fixed"] else 0 if -r - 1 in leaf["fixed"] else max(gain[r], 0)
                term -= overload[r] + gained
        return term

    def bound(self):
        trees = self.header["districts"] or []
        terms = [[(self.term(n, leaf), leaf["fixed"]) for leaf in tree] for n, tree in enumerate(trees, 1)]
        frozen = self.term(0, {"fixed": [], "multipliers": None}) if trees else None
        values = []
        for leaf in self.header["leaves"]:
            contrary = {-choice for choice in leaf["fixed"]}
            least = [min(term for term, fixed in tree if contrary.isdisjoint(fixed)) for tree in terms]
            values.append(self.value(leaf) if leaf["multipliers"] else frozen + sum(least))
        value, unit = max(min(values), 0), len(self.later) == 1 and self.unit(np.append(self.now, self.later))
        return self.spent + (math.ceil(value / unit - 1e-9) * unit if unit else value)


def plain_bound(instance, data):
    """The bound that a certificate's bytes prove, if they are sound and all that they call solved is so."""
    return Plain(instance, data).bound()
