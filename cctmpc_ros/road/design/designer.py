"""From a vehicle file to a checked design."""

import math
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.ndimage import maximum_filter1d
from threadpoolctl import threadpool_limits

from cctmpc_ros.arrays import Array
from cctmpc_ros.errors import ArgumentError
from cctmpc_ros.road.design.budget_search import BudgetSearch
from cctmpc_ros.road.design.stored import RoadDesign
from cctmpc_ros.road.proof.certificate import CHECK_SPACING, OPEN_LEVELS
from cctmpc_ros.road.proof.model import CorneringModel
from cctmpc_ros.road.proof.regime import LIMITS, Regime
from cctmpc_ros.units import GRAVITY, KMH
from cctmpc_ros.vehicle.datasheet import Vehicle

_EXPECTED_STEPS = 130
_RANGES, _ROUNDS = 4, 5
_HOPELESS = 1.15  # a load
_RESTARTS = 0.15, 0.15, 0.1, 0.1, 0.05
_SLOW_TOPS = 1.2, 0.535, 0.3  # the slow regimes' top speeds, as Froude numbers of the wheelbase
_APART = 1.1  # the least ratio between those and the ends of the range
_LEAST_BEND = 0.085  # of the limit; a speed that leaves less for bends is of no use
_STABLE = 0.75  # of the speed at which an oversteering car becomes unstable


def design_vehicle(vehicle: Vehicle, progress: Callable[[int, int], None]) -> RoadDesign:
    """For as much of the file's range of speed as fits. Raises `ArgumentError` if none does."""
    steps = count(1)

    def stepped() -> None:
        done = next(steps)
        progress(done, max(_EXPECTED_STEPS, done + 5))

    slowest, fastest = vehicle.speed.min_kmh * KMH, vehicle.speed.max_kmh * KMH
    understeer = CorneringModel(vehicle).understeer
    if understeer < 0:
        fastest = min(fastest, _STABLE * math.sqrt(vehicle.wheelbase / -understeer))
    if fastest <= slowest:
        raise ArgumentError(f"the car oversteers: speed.min_kmh must be under {fastest / KMH:.3g}")

    with threadpool_limits(1):
        fastest = _top_speed(vehicle, slowest, fastest, stepped)
        for _ in range(_RANGES):
            lowest, *tops = _boundaries(vehicle, slowest, fastest)
            search = BudgetSearch(vehicle, (slowest, lowest, fastest))
            regime, loads = _certified(search, OPEN_LEVELS, stepped)
            if regime is not None:
                regimes = [regime]
                for below in tops:
                    search = BudgetSearch(vehicle, (slowest, below, lowest), regimes[-1])
                    regimes += filter(None, [_certified(search, 1, stepped)[0]])
                    lowest = below
                design = RoadDesign.of(vehicle, [each.budgets for each in regimes])
                design.certificate()
                return design
            speeds = search.regime.speeds
            slowest, fastest = _narrower(speeds, loads.max(0))
            if not slowest < fastest:
                break
    raise ArgumentError(_refusal(vehicle, speeds, loads))


def _boundaries(vehicle: Vehicle, slowest: float, fastest: float) -> list[float]:
    """The top speeds of the slow regimes, and last the least speed."""
    tops = [froude * math.sqrt(GRAVITY * vehicle.wheelbase) for froude in _SLOW_TOPS]
    return [*(top for top in tops if _APART * slowest < top < fastest / _APART), slowest]


def _top_speed(
    vehicle: Vehicle, slowest: float, fastest: float, stepped: Callable[[], None]
) -> float:
    """By bisection on short ranges, which are quick to try. If none fits, the search says why."""

    def fits(speed: float) -> bool:
        lowest = max(0.85 * speed, slowest)
        search = BudgetSearch(vehicle, (lowest, lowest, speed))
        stepped()
        least = _LEAST_BEND * vehicle.comfort.lateral_acceleration / speed**2
        for steps, radius in ((8, 0.4), (6, 0.15), (4, 0.05)):
            search.improve(steps, radius, lambda: None)
            useful = search.regime.budgets.curvature(speed) >= least
            if useful and (search.loads(search.regime) <= 1.01).all():
                return True
        return False

    if fastest < 1.3 * slowest or fits(fastest):
        return fastest
    low, high = slowest, fastest
    while high > 1.02 * low:
        middle = math.sqrt(max(low, high / 2) * high)
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low if low > slowest else fastest


def _certified(
    search: BudgetSearch, levels: int, stepped: Callable[[], None]
) -> tuple[Regime | None, Array]:
    """The search's regime on the certificate's finer grid, if it can be made to pass there.

    Also returns the last loads, at the search's speeds.
    """
    search.improve(22, 0.4, stepped)
    # A fresh trust region gets past most kinks. Slow regimes have more, and are quicker to try.
    for done, radius in enumerate(_RESTARTS if levels == 1 else _RESTARTS[:3]):
        if search.loads(search.regime).max() > _HOPELESS and done:
            return None, search.loads(search.regime)
        _aim(search, levels, 0.998, afresh=True)
        if abs(search.improve(10, radius, stepped)) < 0.003 and done and levels > 1:
            break
    for done in range(_ROUNDS):
        # Each round aims lower, so that they come to an end.
        fine, loads = _aim(search, levels, 1 - 0.002 * 2**done, afresh=False)
        if search.loads(fine).max() <= 1:
            return fine, loads
        search.improve(6, 0.03, stepped)
    return None, loads


def _aim(search: BudgetSearch, levels: int, share: float, afresh: bool) -> tuple[Regime, Array]:
    """Lower the search's aims to this share, where the finer grid finds more than its own.

    Returns the regime on the finer grid, and its loads near each of the search's speeds.
    """
    coarse = search.regime
    fine = Regime(coarse.commands.model, coarse.budgets, CHECK_SPACING, levels)
    near = maximum_filter1d(search.loads(fine), 5, mode="nearest")
    found = np.array([np.interp(coarse.speeds, fine.speeds, row) for row in near])
    aims = share * np.minimum(search.loads(coarse) / found.clip(1e-9), 1)
    kept = np.full(aims.shape, share) if afresh else search.usable
    search.usable = np.where(found > 1, np.minimum(aims, kept), kept)
    return fine, found


def _narrower(speeds: Array, overloads: Array) -> tuple[float, float]:
    """The range without the end at which the limits bind. It may be empty."""
    slowest, fastest = speeds[[0, -1]].tolist()
    if overloads.min() > 1.05:  # the least speeds can spoil all the others
        return 2.5 * slowest, fastest
    if overloads.argmax() < len(speeds) / 2:
        return 1.4 * slowest, fastest
    return slowest, max(0.7, 0.96 / max(overloads.max(), 1) ** 0.5) * fastest


def _refusal(vehicle: Vehicle, speeds: Array, overloads: Array) -> str:
    """At the speed that comes nearest to fitting."""
    nearest = int(overloads.max(0).argmin())
    limit = int(overloads[: len(LIMITS), nearest].argmax())
    load = max(float(overloads[limit, nearest]), 1.0)
    key, value = (
        ("comfort.lateral_acceleration", vehicle.comfort.lateral_acceleration),
        ("steering.max_angle", vehicle.steering.max_angle),
        ("steering.max_rate", vehicle.steering.max_rate),
        ("road.left + road.right", vehicle.road.left + vehicle.road.right),
    )[limit]
    return (
        f"no speed can be guaranteed: even at {speeds[nearest] / KMH:.3g} km/h, the car needs "
        f"{load:.0%} of the {LIMITS[limit]}. Raise {key} to about {1.1 * load * value:.2g}, or the "
        f"disturbance, noise and acceleration bounds would have to shrink to {0.9 / load:.0%}"
    )
