"""Lines of text, read as the best path through a lattice (Zhu, Gao and Nakagawa 2011, section II)."""
