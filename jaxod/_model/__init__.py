"""A model as a composition of parts: the five methods, parameters, saving and loading."""
