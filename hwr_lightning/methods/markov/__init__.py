"""The two sequence models, and the left-to-right chains that they share."""
