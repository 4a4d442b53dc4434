"""Packed corpora, splits, and the DataModules that batch real and synthetic ink."""
