"""Self-contained HTML pages: one layout, escaped text, and figures embedded as images."""

import base64
from contextlib import AbstractContextManager
from io import BytesIO
from typing import Any

import matplotlib as mpl
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure


def plot_style() -> AbstractContextManager[None]:
    """Make and embed figures inside this. Users' names are drawn as text, never as formulas."""
    return mpl.rc_context(
        {
            "text.parse_math": False,
            "font.size": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.alpha": 0.25,
            "legend.frameon": False,
            "figure.constrained_layout.use": True,
        }
    )


class Picture(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def embed(figure: Figure) -> str:
    """Return the figure as a data URI for an `img` element."""
    image = BytesIO()
    # Lay the figure out here, or savefig would draw it twice: first only to find its layout.
    figure.set_dpi(130)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        figure.savefig(image, format="png", dpi="figure")
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def render_page(package: str, template: str, values: dict[str, Any]) -> str:
    """Fill one of a package's templates, which extend `page.html`."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("sunport.support")])
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)
