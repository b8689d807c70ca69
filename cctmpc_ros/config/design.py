"""Makes and saves a design: a system file with nothing left to choose, and its invariant set."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from math import isqrt
from pathlib import Path

import numpy as np

from cctmpc_ros.config import Config, read_system, size
from cctmpc_ros.config.assembly import Assembler, template_spec
from cctmpc_ros.config.defaults import GAMMAS, brisk_weights, briskest, plain_weights
from cctmpc_ros.config.reach import warn_if_tiny
from cctmpc_ros.config.schema import DESIGN_FORMAT, DesignFile, SystemFile
from cctmpc_ros.errors import ArgumentError, ConfigError, warn
from cctmpc_ros.files.documents import (
    DESIGN_SUFFIX,
    Source,
    check_replaceable,
    locate,
    presets,
    read_document,
    write_text,
)
from cctmpc_ros.files.validation import Section, blame, validate
from cctmpc_ros.progress import Progress, no_progress
from cctmpc_ros.sets.synthesis import (
    DEFAULT_STARTS,
    Budget,
    find_homothety,
    find_template,
)
from cctmpc_ros.tube.system import System

# By the number of states, from two on. A step's time grows with about the square of the vertices.
_DEFAULT_VERTICES = (24, 48, 128)
# A default budget above the first of those also keeps a step to about this share of the period, on
# a computer that does so many of the solver's multiplications a second, over all its iterations.
_PERIOD_SHARE, _PACE = 0.25, 3e8


@dataclass(frozen=True)
class Search:
    """How to look for a template. `most_vertices` is the budget of complexity for full tubes."""

    always: bool = False  # even if the file gives a template
    seed: int = 0
    starts: int = DEFAULT_STARTS
    most_vertices: int | None = None
    progress: Progress = no_progress


def complete(file: SystemFile, path: Path, search: Search) -> Config:
    """Choose all that `file` leaves open: the kind of tube, the template, the weights and gamma.

    The result's `file` has these written out, so it keeps its behaviour if defaults ever change.
    """
    assembler = Assembler(path, file)
    system = assembler.system()
    assembler.warn_of_euler(system)
    if search.always or file.template is None:
        assembler.check_before_search(system)
        file = _with_found_template(file, path, system, search)
    elif file.tube is None:
        shape = Assembler(path, file.model_copy(update={"tube": "homothetic"})).template(system)
        if not size.fits_full_tubes(system, file.horizon, len(shape.V), len(shape.F)):
            file = file.model_copy(update={"tube": "homothetic"})
    tunings = _tunings(Config.assemble(path, file, system))
    if len(tunings) == 1:
        return tunings[0]
    return tunings[briskest(system, (each.qp(file.horizon) for each in tunings))]


def _tunings(config: Config) -> list[Config]:
    """The file with each of the default weights and gammas that it leaves a choice of."""
    file, documents = config.file, []
    gammas = [file.gamma] if "gamma" in file.model_fields_set else GAMMAS
    for defaults, gamma in product((brisk_weights, plain_weights), gammas):
        document = {**file.model_dump(exclude_none=True), "gamma": gamma}
        weights = document.setdefault("weights", {})
        for name, weight in defaults(config.system, config.template).items():
            if name not in weights and getattr(config.weights, name) is not None:
                diagonal = np.array_equal(weight, np.diag(np.diag(weight)))
                weights[name] = (np.diag(weight) if diagonal else weight).tolist()
        if config.homothety is not None:
            document["template"]["gain"] = config.homothety.gain.tolist()
        if document not in documents:
            documents.append(document)
    files = [read_system(document, config.path) for document in documents]
    return [
        replace(
            config,
            file=each,
            weights=Assembler(config.path, each).weights(config.system, config.template),
        )
        for each in files
    ]


def _with_found_template(
    file: SystemFile, path: Path, system: System, search: Search
) -> SystemFile:
    n, tube = system.states, file.tube
    if tube != "homothetic":
        try:
            size.check_search(system)
            size.check_qp(system, file.horizon, 2**n, 2 * n, homothetic=False)
        except ArgumentError as error:
            if tube == "full":
                raise ConfigError(f"{path}: tube: {error}") from None
            tube = "homothetic"
    if tube == "homothetic":
        with blame(path, "horizon"):
            size.check_qp(system, file.horizon, 2**n, 2 * n, homothetic=True)
        with blame(path, "disturbance"):
            found = find_homothety(system, search.seed, search.starts, search.progress)
    else:
        budget = _budget(system, file, search.most_vertices)
        with blame(path, "disturbance"):
            found = find_template(system, budget, search.seed, search.starts, search.progress)
    weights = file.weights
    if weights and weights.section and sum(map(len, weights.section)) > 1:
        warn(f"{path}: weights.section: left out, since it weighs the facets of another template")
        weights = weights.model_copy(update={"section": None})
    update = {"template": template_spec(found), "tube": tube, "weights": weights}
    return file.model_copy(update=update)


def _budget(system: System, file: SystemFile, asked: int | None) -> Budget:
    """As asked, or as the period allows, and within the limits of the QP."""
    n = system.states
    if asked is not None and not 2**n <= asked <= size.MAX_VERTICES:
        raise ArgumentError(
            f"with {n} states the budget must be from {2**n} to {size.MAX_VERTICES} vertices, "
            f"got {asked}"
        )

    def most(ceiling: int, facets_of: Callable[[int], int], period_share: float) -> tuple[int, int]:
        for vertices in range(asked or ceiling, 2**n, -1):
            facets = min(facets_of(vertices), size.MAX_FACETS)
            seconds = _multiplications(system, file.horizon, vertices, facets) / _PACE
            quick = (
                asked or vertices <= _DEFAULT_VERTICES[0] or seconds <= period_share * file.period
            )
            if quick and size.fits_full_tubes(system, file.horizon, vertices, facets):
                return vertices, facets
        return 2**n, 2 * n

    usual = _DEFAULT_VERTICES[min(max(n - 2, 0), len(_DEFAULT_VERTICES) - 1)]
    # A cut adds one facet and at least n - 1 vertices.
    grown = most(usual, lambda v: 2 * n + (v - 2**n) // max(n - 1, 1), _PERIOD_SHARE)
    # Without enough sides, a lightly damped plant gets next to no region, so these may cost more.
    modal, _ = most(2 * usual, lambda v: 2 * n + 2 * isqrt(v), 2 * _PERIOD_SHARE)
    return Budget(*grown, modal)


def _multiplications(system: System, horizon: int, vertices: int, facets: int) -> float:
    """Roughly, in one iteration of the default solver."""
    n, point = system.states, system.states + system.inputs
    rows = len(system.models) * facets + len(system.limits.h)
    block = facets + vertices * system.inputs
    section = vertices * (rows * point**2 + 2 * n * facets**2) + facets * block**2
    return (horizon + 2) * section + block**3 / 3


def as_design(config: Config) -> DesignFile:
    """Prove by LP that a completed system has an invariant set, and add the largest."""
    largest, document = config.largest_invariant_set(), config.file.model_dump(exclude_none=True)
    document["format"] = DESIGN_FORMAT
    document["invariant_set"] = {
        "offsets": largest.y.tolist(),
        "inputs": largest.inputs.tolist(),
        "volume": largest.volume,
    }
    design = validate(DesignFile, document, config.path)
    warn_if_tiny(config, design.invariant_set)
    return design


def design_path(source: Source, wanted: Path | None = None) -> Path:
    """Where the design of `source` goes: beside a file, or in the current folder for a preset.

    Only an earlier design may be replaced, and never the source itself.
    """
    path = locate(source)
    folder = Path() if source in presets() else path.parent
    target = wanted or folder / (path.stem.removesuffix(".design") + DESIGN_SUFFIX)
    if target.exists() and target.samefile(path):
        raise ArgumentError(f"{target}: that is the input; choose another --output")
    check_design_target(target)
    return target


def check_design_target(target: Path) -> None:
    check_replaceable(target, "design", lambda _: _is_design(target))


def _is_design(path: Path) -> bool:
    try:
        return "format" in read_document(path)
    except ConfigError:
        return False


def save_design(design: Section, path: Path) -> None:
    """Write a design of any kind, with its `format` first."""
    values = design.model_dump(exclude_none=True)
    document = {"format": values["format"], **values}
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
