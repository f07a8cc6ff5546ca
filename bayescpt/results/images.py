"""A finished figure as the bytes of an image."""

import io

import matplotlib
from matplotlib.figure import Figure

_VECTOR = ("pdf", "svg", "eps")  # which measure text in their own way, so lay the figure out anew


def render(figure: Figure, kind: str, dpi: float) -> bytes:
    """This freezes the layout, so that `savefig` draws the figure once and not twice."""
    for axes in figure.axes:
        for each in (axes, *axes.child_axes):
            for axis in (each.xaxis, each.yaxis):
                if not axis.get_label_text():  # placing even an empty label measures every tick
                    axis.set_label_coords(0.5, 0.5)
    if kind not in _VECTOR and (layout := figure.get_layout_engine()) is not None:
        figure.set_dpi(dpi)
        layout.execute(figure)
        with matplotlib.rc_context(
            {"figure.autolayout": False, "figure.constrained_layout.use": False}
        ):
            figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi, facecolor="white")
    return image.getvalue()
