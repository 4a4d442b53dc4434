"""The model file, the recogniser and its evaluation."""
