"""The recipes of the shipped models. A new language is a recipe and a lexicon."""

from sayso_train.recipes import en, it, zh

RECIPES = {recipe.language: recipe for recipe in (en.RECIPE, zh.RECIPE, it.RECIPE)}
