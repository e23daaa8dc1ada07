"""What simulations and backtests need for a type with several signals."""
