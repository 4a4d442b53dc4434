"""PDF files, as note apps export them."""
