"""Recipes: parsing them, running them, and the models that they leave."""
