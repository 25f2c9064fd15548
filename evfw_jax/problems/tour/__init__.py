"""The stochastic travelling salesman: each scenario needs one cycle through exactly its stops."""
