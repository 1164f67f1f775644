"""Charts as SVG and PNG, drawn here, so that the page needs no script to show them."""

import altair as alt
import vl_convert

from .content import Chart
from .panels import INK

_FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
_STYLE = {
    "font": _FONT,
    "background": "white",
    "padding": {"left": 24, "right": 14, "top": 10, "bottom": 10},
    "view": {"stroke": None},
    "title": {"color": INK, "fontSize": 12, "anchor": "start", "frame": "group"},
    "axis": {
        "labelFontSize": 11,
        "labelLimit": 220,
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "titleColor": INK,
        "titlePadding": 8,
        "gridColor": "#e8ebee",
        "domainColor": "#9aa5b1",
        "tickColor": "#9aa5b1",
    },
    "axisQuantitative": {"tickCount": 5},
    "legend": {"orient": "top", "labelFontSize": 11, "symbolOpacity": 1},
    "aria": False,
}


def to_svg(chart: Chart) -> str:
    whole = alt.ConcatChart(
        concat=list(chart.panels),
        columns=chart.columns,
        spacing=26,
        title=alt.Title(chart.title, fontSize=15, offset=12, frame="bounds"),
    )
    if chart.own_colour_scales:
        whole = whole.resolve_scale(color="independent")
    spec = whole.to_dict(validate=False) | {"config": _STYLE}
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def to_png(svg: str) -> bytes:
    return vl_convert.svg_to_png(svg, scale=2)
