"""What a language makes likely: character frequencies and n-grams."""
