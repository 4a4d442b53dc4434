"""What a language makes likely: character frequencies, n-grams, and the default language model."""
