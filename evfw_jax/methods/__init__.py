"""The methods: which steps run, in what order, and when to stop."""
