"""A plan in a notebook: the report's headline figures, and the static map.

It has no script or style sheet, which notebooks strip, and takes the page's colours, light or dark.
"""

from __future__ import annotations

from base64 import b64encode
from html import escape

from satnode.output.plan import Plan
from satnode.views.figure import draw_map
from satnode.views.report.text import Figure, report_text
from satnode.views.scene import has_places
from satnode.words import counted

ALARM = "#e03131"


def plan_html(plan: Plan) -> str:
    text = report_text(plan)
    title, scope = escape(text["title"]), escape(" · ".join(text["scope"]))
    state = f' <span style="color:{ALARM}">so far; the run has not finished</span>'
    state = state if plan.summary.get("unfinished") else ""
    parts = [
        f'<div style="font-size:1.25em"><b>{title}</b>{state}</div>',
        f'<div style="opacity:.7">{scope}</div>',
        '<div style="display:flex;flex-wrap:wrap;gap:.6em 2em;margin:.8em 0">',
        *map(_figure, text["figures"]),
        "</div>",
        _map(plan, title) if has_places(plan._world) else "",
        _warnings(text["warnings"]) if text["warnings"] else "",
    ]
    return f'<div style="max-width:900px;line-height:1.35">{"".join(parts)}</div>'


def _figure(figure: Figure) -> str:
    colour = f";color:{ALARM}" if figure.is_alarm else ""
    return (
        f'<div><div style="opacity:.7">{escape(figure.label)}</div>'
        f'<div style="font-size:1.4em{colour}"><b>{escape(figure.value)}</b></div>'
        f'<div style="opacity:.7;font-size:.85em">{escape(figure.note)}</div></div>'
    )


def _map(plan: Plan, title: str) -> str:
    """As PNG, whose size does not grow with the plan."""
    image = b64encode(draw_map(plan, "png")).decode()
    return f'<img alt="Map of {title}" style="width:100%" src="data:image/png;base64,{image}">'


def _warnings(warnings: list[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f"<details open><summary>{counted(len(warnings), 'warning')}</summary><ul>{items}</ul></details>"
