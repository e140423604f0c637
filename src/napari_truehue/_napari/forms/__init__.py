"""The controls for a recipe's fields."""
