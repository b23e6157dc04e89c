LOOPS = (
    "loops: [{output: xD, input: R, kc: 0.375, tau_i: 8.29}, "
    "{output: xB, input: S, kc: -0.075, tau_i: 23.6}]"
)
ODD_PLANTS = {
    "singular": "G: [[1/(s+1), 2/(2s+1)], [2/(s+1), 4/(s+1)]]",
    "zero": "G: [[0]]",
    "integrating": "G: [[1/s, 2/s], [1/s, 2/s + 1/(s+1)]]",
    "wide": "G: [[1/(s+1), 2/(s+1), 1/(3s+1)]]",
    "tall": "G: [[1/(s+1)], [2/(s+1)]]",
    "dead time alone": "G: [[exp(-s)]]",
    "hidden mode": "state_space: {A: [[1, 0], [0, -1]], B: [[0], [1]], C: [[1, 1]]}",
    "undamped": "G: [[1/(s^2+1)]]",
}
