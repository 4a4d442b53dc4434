"""Character HMMs from shared sub-patterns (Tokuno et al. 2006)."""
