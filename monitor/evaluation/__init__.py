"""From a type to advice on running it: replay, simulation, backtest and plans."""
