"""Prints the final values of the models here, by scipy's Radau method."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def robertson(_, y):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-slow, slow - fast, fast]


def hires(_, y):
    bond = 280 * y[5] * y[7] - 1.81 * y[6]
    return [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        bond,
        -bond,
    ]


def van_der_pol(_, y):
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


def oregonator(_, y):
    return [
        77.27 * (y[1] + y[0] * (1 - 8.375e-6 * y[0] - y[1])),
        (y[2] - (1 + y[0]) * y[1]) / 77.27,
        0.161 * (y[0] - y[2]),
    ]


def rectifier(t, y):
    def diode(voltage):
        return 1e-9 * np.expm1(voltage / 0.026)

    drive = 10 * np.sin(100 * np.pi * t) - y[0]
    current = diode(brentq(lambda own: 2 * diode(own) + own - drive, -100, 2, xtol=1e-15))
    return [(current - y[1]) / 1e-4, (y[0] - y[2]) / 0.05, (y[1] - y[2] / 100) / 2e-4]


for law, end, start, floor in [
    (robertson, 1e11, [1, 0, 0], 1e-22),
    (hires, 321.8122, [1, 0, 0, 0, 0, 0, 0, 0.0057], 1e-14),
    (van_der_pol, 3000, [2, 0], 1e-14),
    (oregonator, 360, [1, 2, 3], 1e-14),
    (rectifier, 0.1, [0, 0, 0], 1e-12),
]:
    path = solve_ivp(law, [0, end], start, "Radau", rtol=1e-10, atol=floor, max_step=end / 200).y
    print(law.__name__, [float(f"{own:.8g}") for own in path[:, -1]], abs(path[1]).max())
