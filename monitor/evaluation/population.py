# TEMPORARY: use monitor.evaluation.simulator.population, whose `read` has a row for each signal.
from monitor.evaluation.simulator import population
from monitor.evaluation.simulator.population import typical_life as typical_life
from monitor.wear.base import Array


class Population(population.Population):
    @property
    def wear(self) -> Array:
        return self.modes[0].wear

    def read(self, rows: Array) -> Array:
        return self.modes[0].read(rows)
