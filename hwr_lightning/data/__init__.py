"""Templates, synthetic writers, packed corpora, splits and the DataModules that batch them."""
