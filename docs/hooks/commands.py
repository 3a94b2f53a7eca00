"""An mkdocs hook that writes the command reference from the parser."""

import argparse
import html
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the site's environment lacks corrsmooth

from corrsmooth.cli import COMMANDS, build_parser
from corrsmooth.cli.flags import SECTIONS

MARK = "<!-- the command reference -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, "\n\n".join(_reference())) if MARK in markdown else markdown


def _reference() -> Iterator[str]:
    """Each command with its own arguments; then each section of the flags that they share, once."""
    shared: dict[str, dict[str, list[str]]] = {title: {} for title in SECTIONS}
    for name, summary in COMMANDS.items():
        [commands] = (each for each in build_parser([name])._actions if each.choices)
        parser, own, links = commands.choices[name], [], []
        for group in parser._action_groups:
            rows = [_row(action) for action in group._group_actions if _is_listed(action)]
            if group.title not in shared:
                own += rows
            elif rows:
                links.append(f"[{group.title}](#{group.title.replace(' ', '-')})")
                for row in rows:
                    shared[group.title].setdefault(row, []).append(name)
        yield f"## `{name}`"
        yield f"{summary[0].upper()}{summary[1:]}."
        yield f"```text\n{parser.format_usage().removeprefix('usage: ')}```"
        yield "\n".join(["| Argument | Meaning |", "| --- | --- |", *own])
        if links:
            yield f"See also: {', '.join(links)}."
    for title, takers in shared.items():
        rows = [f"{row} {', '.join(names)} |" for row, names in takers.items()]
        yield f"## {title.capitalize()}"
        yield "\n".join(["| Flag | Meaning | Commands |", "| --- | --- | --- |", *rows])


def _is_listed(action: argparse.Action) -> bool:
    return action.help != argparse.SUPPRESS and action.dest != "help"


def _row(action: argparse.Action) -> str:
    names = "<br>".join(f"`{flag}`" for flag in action.option_strings)
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    text = html.escape((action.help or "").replace("%%", "%"), quote=False)
    text = text.translate({ord(mark): f"&#{ord(mark)};" for mark in "*_|$[`"})
    if value.startswith("{"):  # a list of choices is too wide for the first column
        choices = ", ".join(f"`{choice}`" for choice in value.strip("{}").split(","))
        value, text = "", f"{text}<br>{choices}"
    return f"| {names}{f' `{value}`' * bool(value)} | {text} |"
