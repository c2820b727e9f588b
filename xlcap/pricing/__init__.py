"""A contract, a market and a model become a value, risk, a solved term or a book."""
