"""Reading a line with a semi-Markov CRF: cut it into segments, score each as a character, and find the best path."""
