"""An mkdocs hook that turns `$...$` and `$$...$$` into MathML, which browsers draw unaided."""

import html
import logging
import re

from latex2mathml.converter import convert

# What pymdownx.arithmatex leaves for a script to typeset.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)

log = logging.getLogger("mkdocs.hooks.equations")


def on_page_content(content: str, **_: object) -> str:
    return EQUATION.sub(_as_mathml, content)


def _as_mathml(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    # latex2mathml knows this environment only by its other name.
    source = latex.replace("{aligned}", "{align*}")
    mathml = convert(source, display="block" if tag == "div" else "inline")
    if unknown := re.search(r"\\[A-Za-z]+", mathml):
        log.warning("%s cannot be drawn, in the equation %s", unknown[0], latex)
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
