"""Times the peers, in their own environment: a name in, its seconds out, one a line."""

import sys
import warnings

import numpy as np
from progpy import LinearModel, predictors, state_estimators
from progpy.uncertain_data import MultivariateNormalDist
from surpyval.degradation import DegradationAnalysis, GammaProcess, WienerProcess

from benchmarks.timing import seconds


class Wear(LinearModel):
    inputs, states, outputs, events = [], ["level", "rate"], ["level"], ["worn"]
    A, C = np.array([[0.0, 1], [0, 0]]), np.array([[1.0, 0]])
    F, G = np.array([[-1 / 40, 0.0]]), np.array([[1.0]])
    default_parameters = {"x0": {"level": 0.0, "rate": 1.0}}


def progpy():
    model, prior = Wear(), MultivariateNormalDist(Wear.states, [10.0, 1.0], np.diag([0.5, 0.01]))
    tracker, forecaster = (
        state_estimators.KalmanFilter(model, prior),
        predictors.UnscentedTransformPredictor(model),
    )

    def update():
        tracker.estimate(
            max(tracker.t, 0) + 0.01,
            model.InputContainer({}),
            model.OutputContainer({"level": 10.0}),
        )
        forecaster.predict(prior, lambda t, x=None: model.InputContainer({}), dt=1)

    return update


def history(units):
    steps = np.random.default_rng(0).gamma(2, 0.5, (units, 20))
    return (
        np.tile(np.arange(1.0, 21), units),
        steps.cumsum(axis=1).ravel(),
        np.repeat(np.arange(units), 20),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ages, levels, units = small = history(20)
    wiener, gamma, paths = (
        kind.fit(*small, threshold=30.0)
        for kind in (WienerProcess, GammaProcess, DegradationAnalysis)
    )
    updates = [
        lambda: wiener.predict_rul(10.0),
        lambda: gamma.predict_rul(10.0),
        lambda: paths.predict_rul(ages[:5], levels[:5]),
    ]
    large, tracked = history(1000), progpy()
    timings = {
        "surpyval": lambda: min(seconds(update, 30) for update in updates),
        "progpy": lambda: seconds(tracked, 10),
        "wiener": lambda: seconds(lambda: WienerProcess.fit(*large, threshold=30.0), 2),
        "gamma": lambda: seconds(lambda: GammaProcess.fit(*large, threshold=30.0), 2),
    }
    for name in sys.stdin:
        print(timings[name.strip()](), flush=True)
