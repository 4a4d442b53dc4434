"""What `hwr doctor` does: a tiny fit of every method on each device, held against the CPU."""
