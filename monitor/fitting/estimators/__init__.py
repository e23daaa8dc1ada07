"""One estimator for each family of models."""
