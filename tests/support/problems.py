"""Random planning problems, and their price by quadrature."""

import numpy as np

from hems.model.battery import PAPER_BATTERY
from hems.model.forecast import Mixture
from hems.model.plan import Problem

SCORES = np.linspace(-8, 8, 4001)
DENSITY = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def certain(load_kw, buy, sell, energy_kwh=0.0, battery=PAPER_BATTERY, hours=1.0, **terms):
    load_kw = np.array(load_kw, dtype=float)[:, None]
    mixture = Mixture(np.ones_like(load_kw), load_kw, np.zeros_like(load_kw))
    prices = (np.broadcast_to(np.array(price, dtype=float), len(load_kw)) for price in (buy, sell))
    return Problem(3600 * hours * np.arange(len(load_kw) + 1.0), energy_kwh, battery, mixture, *prices, **terms)


def random_problem(seed, steps=12, spot=(0.0, 0.25), markup=0.2, **terms):
    random = np.random.default_rng(seed)
    weight = random.uniform(0.1, 0.9, steps)
    centre_kw = 2.5 * np.sin(np.arange(steps) * 6 / steps + random.uniform(0, 6))[:, None]
    mixture = Mixture(
        np.stack([weight, 1 - weight], 1),
        centre_kw + random.normal(0, 0.7, (steps, 2)),
        random.uniform(0.1, 1, (steps, 2)),
    )
    sell = random.uniform(*spot, steps)
    edges_s = 3600 * np.cumsum([0, *random.choice([0.25, 0.5, 1.0], steps)])
    return Problem(
        edges_s, terms.pop("energy_kwh", random.uniform(0, 7.68)), PAPER_BATTERY, mixture, sell + markup, sell, **terms
    )


def loads_and_weights(mixture, k):
    loads_kw = mixture.means_kw[k][:, None] + mixture.sigmas_kw[k][:, None] * SCORES
    return loads_kw.ravel(), (mixture.weights[k][:, None] * DENSITY).ravel()


def price_by_quadrature(problem, policies):
    """The bill, the expected energies, and the worst breach of the paper's limits."""
    battery, energy_kwh = problem.battery, problem.energy_kwh
    bill, breach, energies_kwh = 0.0, 0.0, []
    for k, (policy, hours) in enumerate(zip(policies, problem.step_hours, strict=True)):
        low, high = policy.battery_low_kw, policy.battery_high_kw
        lowest = max(-battery.max_charge_kw, (energy_kwh - battery.max_energy_kwh) / battery.charge_efficiency / hours)
        highest = min(
            battery.max_discharge_kw, (energy_kwh - battery.min_energy_kwh) * battery.discharge_efficiency / hours
        )
        breach = max(breach, lowest - low, low - high, high - highest)
        loads_kw, weights = loads_and_weights(problem.net_load, k)
        battery_kw = np.clip(loads_kw - policy.grid_target_kw, low, high)
        grid_kw = loads_kw - battery_kw
        bill += hours * weights @ (grid_kw * np.where(grid_kw > 0, problem.buy_per_kwh[k], problem.sell_per_kwh[k]))
        mean_kw = weights @ battery_kw
        energy_kwh -= hours * (
            mean_kw / battery.discharge_efficiency if mean_kw > 0 else mean_kw * battery.charge_efficiency
        )
        energies_kwh.append(energy_kwh)
    return bill, energies_kwh, breach
