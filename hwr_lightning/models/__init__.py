"""One scorer per method: plain torch modules."""
