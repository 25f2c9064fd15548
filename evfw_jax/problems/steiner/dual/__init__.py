"""The dual of the Steiner tree, in which a terminal is a customer with an infinite prize.

A scenario's stops, the nodes where someone pays, are ranked. Each but the root has a potential: a value at every node,
which peaks at that stop, its top, and is 0 at all earlier stops that are sure to be served. Its payers share its price.
An edge's load is the sum of the potentials' rises along it, in the direction where that is larger.

`proof` is the checker's part, and the rest only searches. `packed` and `slabs` are two layouts of the same variables.
"""
