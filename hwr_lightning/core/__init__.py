"""What all methods share: the scorer, the Lightning base classes, metrics, and the table of kinds."""
