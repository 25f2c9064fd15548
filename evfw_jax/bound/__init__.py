"""The lower bound: its formula, the ascent that raises it, and branching."""
