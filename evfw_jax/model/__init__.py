"""What is solved and what comes out: instances, solutions, parameters and exact costs."""
