"""Executed notebooks as HTML pages that need no network."""

import html
import re
from collections.abc import Mapping
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

# nbconvert's pages load MathJax from the web, so offline they would show raw TeX. MathML does not.
_MARKDOWN = MarkdownIt("commonmark").enable("table")
_MARKDOWN.use(
    dollarmath_plugin,
    renderer=lambda tex, options: convert(
        tex, display="block" if options["display_mode"] else "inline"
    ),
)
_CSS = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1d1d1d; background: white; }
main, nav { max-width: 60rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { line-height: 1.2; } h2 { margin-top: 2.2rem; } a { color: #0072b2; }
img { max-width: 100%; } math[display=block] { margin: .8rem 0; } math { font-size: 1.08em; }
pre { font-size: 13px; line-height: 1.4; overflow-x: auto; margin: 0; padding: .6rem .8rem; }
.highlight { border-radius: 4px; margin: .8rem 0; } .output { overflow-x: auto; margin: .6rem 0; }
table { border-collapse: collapse; font-size: 14px; margin: .6rem 0; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; }
th, td { text-align: left; vertical-align: top; }
table.dataframe { border: 0; } .dataframe td, .dataframe th { border-width: 0 0 1px; }
blockquote { margin: .6rem 0; padding: .4rem .9rem; border-left: 4px solid #0072b2; }
blockquote { background: #f3f8fb; }
""" + HtmlFormatter().get_style_defs(".highlight")


def title_of(notebook: Any) -> str:
    headings = (
        re.match(r"#+ (.*)", cell.source) for cell in notebook.cells if "outputs" not in cell
    )
    return next((heading[1] for heading in headings if heading), "Untitled")


def _page(title: str, body: str, nav: str = "") -> str:
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{_CSS}</style>{nav}<main>{body}</main></html>\n"
    )


def _output(output: Any) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        described = html.escape(data.get("text/plain", "").strip("<>"))
        return f'<img alt="{described}" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return str(data["text/html"])
    if "text/markdown" in data:
        return str(_MARKDOWN.render(data["text/markdown"]))
    text = output.get("text") or data.get("text/plain") or output.get("evalue", "")
    return f"<pre>{html.escape(text)}</pre>"


def notebook_page(notebook: Any, report_title: str | None = None) -> str:
    """A page of the compendium or, given a title, a report that stands alone and shows no code."""
    parts = [f"<h1>{html.escape(report_title)}</h1>"] if report_title else []
    for cell in notebook.cells:
        if cell.cell_type != "code":
            parts.append(_MARKDOWN.render(cell.source))
            continue
        if not report_title:
            parts.append(highlight(cell.source, PythonLexer(), HtmlFormatter()))
        parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
    body = re.sub(r'<a href="(\w+)\.ipynb"', r'<a href="\1.html"', "\n".join(parts))
    nav = "" if report_title else '<nav><a href="index.html">All notebooks</a></nav>'
    return _page(report_title or title_of(notebook), body, nav)


def index_page(titles: Mapping[str, str]) -> str:
    rows = "".join(
        f'<tr><td><a href="{html.escape(name)}.html">{html.escape(name)}</a></td>'
        f"<td>{html.escape(title)}</td></tr>"
        for name, title in titles.items()
    )
    intro = (
        "<h1>graceperiod</h1><p>An independent check of “Grace Period is All You Need” "
        "(Jaillet, Podimata and Zhou, arXiv:2402.08533).</p>"
    )
    return _page("graceperiod", f"{intro}<table>{rows}</table>")
