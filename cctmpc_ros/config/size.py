"""The limits of size. Each is checked before the work that it bounds."""

from math import comb

from cctmpc_ros.errors import ArgumentError

MAX_STATES = 8
MAX_INPUTS = 8
MAX_OUTPUTS = 16
MAX_ROWS = 200  # of one set of half-spaces
MAX_FACETS = 64
MAX_VERTICES = 256
MAX_DISTURBANCE_DIMENSION = 10
MAX_DISTURBANCE_CORNERS = 1024
MAX_ENUMERATED_VERTICES = 20_000
MAX_SEARCH_STATES = 6
MAX_SEARCH_ROWS = 6000
MAX_QP_VARIABLES = 10_000
MAX_QP_ROWS = 250_000


def at_most(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ArgumentError(f"too large: {count:,} {things}, where the limit is {limit:,}")


def check_enumeration(facets: int, dimension: int) -> None:
    """Refuse half-spaces that may have too many vertices to list, by the upper bound theorem."""
    if facets > dimension:
        halves = (dimension // 2, (dimension - 1) // 2)
        most = comb(facets - halves[1] - 1, halves[0]) + comb(facets - halves[0] - 1, halves[1])
        at_most(most, MAX_ENUMERATED_VERTICES, "possible vertices")


def check_search(states: int, models: int, limit_rows: int, corners: int) -> None:
    at_most(states, MAX_SEARCH_STATES, "states to search a template for")
    rows = 2**states * (models * 2 * states + limit_rows) + 2 * states * corners
    at_most(rows, MAX_SEARCH_ROWS, "rows in the search for a template")


def check_qp(
    horizon: int, vertices: int, facets: int, inputs: int, models: int, limit_rows: int
) -> None:
    blocks = horizon + 2
    where = f"in the QP at horizon {horizon} with {vertices} vertices and {models} model(s)"
    at_most(blocks * (facets + vertices * inputs), MAX_QP_VARIABLES, f"variables {where}")
    at_most(blocks * vertices * (models * facets + limit_rows), MAX_QP_ROWS, f"rows {where}")
