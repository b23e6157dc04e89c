"""A closed-loop step on Wood-Berry, against python-control with sixth-order Padé terms."""

import control
import numpy as np
from timing import compare, median_times

import mimo_core
from mimo_core.arrays import RealArray

GAIN = np.array([[12.8, -18.9], [6.6, -19.4]])
TAU = np.array([[16.7, 21.0], [10.9, 14.4]])
DELAY = np.array([[1.0, 3.0], [7.0, 3.0]])
KC, TAU_I = np.array([0.375, -0.075]), np.array([8.29, 23.6])
TIMES = np.linspace(0, 150, 501)


def with_mimo() -> RealArray:
    plant = mimo_core.load_plant("wood-berry")
    loops = map(mimo_core.Loop, plant.output_names, plant.input_names, KC.tolist(), TAU_I.tolist())
    result = mimo_core.simulate(plant, mimo_core.Controller(tuple(loops)), steps=["xD"], at=TIMES)
    return np.array(list(result.outputs.values()))


def with_pade() -> RealArray:
    above, below = np.zeros((2, 2, 7)), np.zeros((2, 2, 8))
    for i, j in np.ndindex(2, 2):
        numerator, denominator = control.pade(DELAY[i, j], 6)
        above[i, j] = GAIN[i, j] * np.array(numerator)
        below[i, j] = np.convolve(np.array(denominator, dtype=float), [float(TAU[i, j]), 1.0])
    plant = control.ss(control.tf(above.tolist(), below.tolist()))
    controller = control.ss(np.zeros((2, 2)), np.eye(2), np.diag(KC / TAU_I), np.diag(KC))
    loop = control.feedback(plant * controller, np.eye(2))
    return np.array(control.step_response(loop, TIMES, input=0).outputs[:, 0])


def reference(step: float = 1e-3) -> RealArray:
    """The trapezoidal rule on a grid that holds every dead time: good to about 1e-7."""
    count, lags = round(TIMES[-1] / step) + 1, np.round(DELAY / step).astype(int)
    inputs, outputs = np.zeros((2, count + lags.max())), np.zeros((count, 2))
    states, integral, setpoint = np.zeros((2, 2)), np.zeros(2), np.array([1.0, 0.0])
    inputs[:, 0], columns, share = KC * setpoint, np.arange(2), step / (2 * TAU)
    for n in range(1, count):
        driving = (inputs[columns, n - lags] + inputs[columns, n - 1 - lags]) * (n > lags)
        states = ((1 - share) * states + share * GAIN * driving) / (1 + share)
        outputs[n] = states.sum(axis=1)
        integral += step * (setpoint - (outputs[n] + outputs[n - 1]) / 2)
        inputs[:, n] = KC * (setpoint - outputs[n] + integral / TAU_I)
    return outputs[:: round(TIMES[1] / step)].T


def main() -> None:
    ours, theirs = median_times([with_mimo, with_pade], 40)
    compare("mimo, from file to response", ours, "python-control", theirs)
    exact = reference()
    ours, theirs = (float(np.abs(run() - exact).max()) for run in (with_mimo, with_pade))
    print(
        f"largest error: {ours:.2g}; python-control: {theirs:.2g}; {theirs / ours:,.0f} "
        "times smaller"
    )


if __name__ == "__main__":
    main()
