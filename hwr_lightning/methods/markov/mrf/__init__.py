"""The Markov random field of Zhu, Gao and Nakagawa (2011)."""
