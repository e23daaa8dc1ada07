# TEMPORARY
from monitor.evaluation.simulator.loop import ClosedLoop as ClosedLoop
