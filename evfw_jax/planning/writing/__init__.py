"""A plan as maps, a bill of quantities and a report."""
