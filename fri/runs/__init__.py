"""Recipes, the training loop, kernel design, and running many of them."""
