"""A local drawing pad and its JSON API."""
