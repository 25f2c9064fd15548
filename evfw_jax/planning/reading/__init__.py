"""A planner's files as layers in one plane, and the numbers in them."""
