"""The search. It knows the `Problem` contract, and no graph and no file format."""
