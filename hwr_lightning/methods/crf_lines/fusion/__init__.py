"""An on-line and an off-line recogniser, combined in the lattice (Zhu, Gao and Nakagawa 2011, Eq. 3)."""
