"""The ranked, sparse dual of the Steiner tree.

A scenario's terminals are ranked. Each but the first is a commodity, which has a potential at every node: a hill around
its terminal that is 0 at all earlier ones. The reward is the sum of the hills' heights at their terminals. An edge's
load is the sum of their rises along it, in the direction where that is larger. docs/method.md says why this is valid.

A hill is stored only on its support, and hills whose supports do not touch share a layer of a [node, layer] array.
"""
