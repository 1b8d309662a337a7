"""The report: one HTML file that needs no network.

The template holds what can be read without a script. The rest is drawn by the files in script/, from the
data that `data.py` gathers.
"""

from __future__ import annotations

import base64
import gzip
import hashlib
from importlib.resources import files

import jinja2
import msgspec
from markupsafe import Markup

from satnode.output.plan import Plan
from satnode.views.report.data import report_data
from satnode.views.report.text import report_text

STYLES = ("page", "controls", "theatre", "lists", "narrow", "day")
# Joined into one module in this order, each using only those before it.
SCRIPTS = (
    *("page", "model", "flight", "state", "stage", "paint", "areas", "clouds", "news", "map"),
    *("fates", "panel", "player", "charts", "waits", "lanes", "day", "timeline", "table"),
)


def render_report(plan: Plan) -> str:
    style = "\n".join(_asset(f"style/{name}.css") for name in STYLES)
    script = "\n".join(_asset(f"script/{name}.js") for name in SCRIPTS)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("template.html")).render(
        **report_text(plan),
        policy=f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}",
        style=Markup(style),
        script=Markup(script),
        data=_packed(report_data(plan)),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _hash(code: str) -> str:
    """How a content security policy names the only code that it allows."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()}'"


def _packed(data: object) -> str:
    """JSON, in which NaN is null; gzip; then base64, which no name can break out of."""
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), compresslevel=6, mtime=0)).decode()
