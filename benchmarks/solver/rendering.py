"""Fills a template of c/ with a problem's numbers."""

import textwrap
from pathlib import Path

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from benchmarks.solver.problem import NO_LIMIT, Problem
from benchmarks.solver.tools import C_FOLDER


def render(name: str, folder: Path, problem: Problem, **values: object) -> Path:
    """Write the file `name` into the folder from the template c/`name`.j2."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(C_FOLDER), undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"real": _real, "reals": _reals}
    template = environment.get_template(f"{name}.j2")
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / name
    source.write_text(template.render(problem=problem, **values), encoding="utf-8")
    return source


def _real(value: float) -> str:
    return f"{np.float32(np.clip(value, -NO_LIMIT, NO_LIMIT)):.8e}f"


def _reals(values: ArrayLike) -> str:
    return "{\n" + textwrap.indent(textwrap.fill(", ".join(map(_real, np.ravel(values))), 116), "    ") + "\n}"
