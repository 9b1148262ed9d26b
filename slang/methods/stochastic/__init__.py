"""What the stochastic methods share: random numbers, starts, outputs, events and faults."""
