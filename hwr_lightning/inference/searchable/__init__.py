"""Searchable PDFs: the pages of a notebook, with invisible text over the ink."""
