"""When a type is fitted again, whether the new model is better, and which one is in force."""
