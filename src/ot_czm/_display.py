"""How objects print, at a prompt and in a notebook. Users' names stay text there, and in plots."""

import dataclasses
import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ot_czm._fields import is_default

WIDTH = 100  # A repr that is wider takes a line for each fact.
LONGEST = 24  # A longer list, such as a random field's coefficients, is cut.
# Notebooks read whatever stands between two dollar signs as mathematics, except in these classes.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def literal(text: str) -> str:
    """Return a label that matplotlib draws as it is, and does not read as mathematics."""
    return text.replace("$", r"\$")


def given_fields(description: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that differ from their defaults."""
    fields = [field for field in dataclasses.fields(description) if field.repr]
    return {f.name: getattr(description, f.name) for f in fields if not is_default(description, f)}


def brief(value: Any) -> str:
    """Return a short repr: six digits, no default arguments, and long lists cut."""
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    if isinstance(value, Mapping):
        return f"{{{', '.join(_cut([f'{k!r}: {brief(v)}' for k, v in value.items()]))}}}"
    if isinstance(value, list | tuple):
        items = ", ".join(_cut([brief(item) for item in value]))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, Summarised) and not dataclasses.is_dataclass(value):
        return value._line()
    # Only a repr that dataclasses wrote is shortened: one written by hand is kept.
    if dataclasses.is_dataclass(value) and hasattr(type(value).__repr__, "__wrapped__"):
        fields = ", ".join(f"{name}={brief(part)}" for name, part in given_fields(value).items())
        return f"{type(value).__name__}({fields})"
    return repr(value)


def _cut(texts: list[str]) -> list[str]:
    if len(texts) <= LONGEST:
        return texts
    return [*texts[: LONGEST // 2], f"... {len(texts) - LONGEST // 2 - 1} more ...", texts[-1]]


def _escaped(text: str) -> str:
    return html.escape(text).replace("\n", "<br>")


def html_table(
    title: str,
    rows: Iterable[Sequence[str]],
    headings: Sequence[str] = (),
    aligns: Sequence[str] = ("left", "left"),
) -> str:
    """Return a table of texts, all escaped. Without headings, each row's first cell heads it."""

    def line(cells: Sequence[str], heads: int) -> str:
        found = []
        for place, (cell, align) in enumerate(zip(cells, aligns, strict=True)):
            tag, text = "th" if place < heads else "td", _escaped(cell)
            found.append(f'<{tag} style="text-align: {align}; vertical-align: top">{text}</{tag}>')
        return f"<tr>{''.join(found)}</tr>"

    caption = f"<p><strong>{_escaped(title)}</strong></p>" if title else ""
    head = f"<thead>{line(headings, len(headings))}</thead>" if headings else ""
    body = "".join(line(row, 0 if headings else 1) for row in rows)
    table = f'<table class="dataframe">{head}<tbody>{body}</tbody></table>'
    return f'<div class="{_NO_MATH}">{caption}{table}</div>'


class Summarised:
    """Prints the facts that `_facts` gives: as text, or as a table in a notebook."""

    def _facts(self) -> Mapping[str, Any]:
        """Return what a user would want to see, by label. It must be quick, and never raise."""
        raise NotImplementedError

    def _line(self) -> str:
        facts = ", ".join(f"{label}={brief(value)}" for label, value in self._facts().items())
        return f"<{type(self).__name__}: {facts}>"

    def __repr__(self) -> str:
        if len(line := self._line()) <= WIDTH:
            return line
        rows = {label: _cell(value) for label, value in self._facts().items()}
        width = max(map(len, rows))
        below = "\n" + " " * (width + 4)
        lines = [f"  {label:{width}}  " + cell.replace("\n", below) for label, cell in rows.items()]
        return "\n".join([f"<{type(self).__name__}>", *lines])

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        rows = [(label, _cell(value)) for label, value in self._facts().items()]
        return html_table(type(self).__name__, rows)


def _cell(value: Any) -> str:
    if isinstance(value, Summarised):
        value = value._facts()
    if isinstance(value, Mapping):
        return "\n".join(_cut([f"{key}: {brief(item)}" for key, item in value.items()])) or "none"
    if isinstance(value, list):
        between = ", " if all(isinstance(item, str | float) for item in value) else "\n"
        return between.join(_cut([_cell(item) for item in value])) or "none"
    return value if isinstance(value, str) else brief(value)
