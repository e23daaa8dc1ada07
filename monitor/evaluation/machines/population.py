# TEMPORARY
from monitor.evaluation.simulator.population import Population

population_of = Population
