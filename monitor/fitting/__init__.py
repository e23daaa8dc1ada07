"""From a history to a type: likelihoods, estimators and the choice of model."""
