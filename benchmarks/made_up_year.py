"""Writes the made-up year of `ieee39_extended`. It is plausible, and is no place's weather or demand.

python -m benchmarks.made_up_year > scenarios/ieee39_extended/made_up_year.csv
"""

from datetime import datetime, timedelta

import numpy as np
from scipy.signal import lfilter

HOURS, START = 8760, datetime(2030, 1, 1)


def weather(rng, lasts_h):
    """Noise of unit variance that keeps its value for about so long."""
    kept = np.exp(-1 / lasts_h)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(HOURS))


def main():
    rng, hour = np.random.default_rng(2030), np.arange(HOURS)

    def peak(at, period):
        return np.cos(2 * np.pi * (hour - at) / period)

    summer, weekend = peak(200 * 24, HOURS), (hour // 24 + START.weekday()) % 7 >= 5
    load = 1 + 0.06 * summer + 0.11 * peak(15, 24) + 0.035 * peak(20, 12) - 0.05 * weekend
    load += 0.02 * weather(rng, 48)
    hydro = (0.8 + 0.2 * summer + 0.03 * weather(rng, 240)).clip(0.55, 1)
    speed = 7.8 - 0.9 * summer + 0.7 * peak(2, 24) + 3 * weather(rng, 20)
    wind = ((speed.clip(3, 12) - 3) / 9) ** 2
    print("time,load_factor,hydro,wind")
    for k, row in enumerate(zip(load / load.max(), hydro, wind, strict=True)):
        print(f"{START + timedelta(hours=k):%Y-%m-%d %H:%M}", *(f"{value:.3f}" for value in row), sep=",")


if __name__ == "__main__":
    main()
