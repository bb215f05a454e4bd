"""Builds HTML. Every plain string is escaped; only what is already `Html` passes as it is."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple


class Html(str):
    """Markup. Joining or formatting it gives a plain string again, which is then escaped."""

    __slots__ = ()


Content = str | None | Iterable["Content"]


class Section(NamedTuple):
    anchor: str
    title: str
    content: Html


def join(*content: Content) -> Html:
    parts: list[str] = []
    for item in content:
        if isinstance(item, Html):
            parts.append(item)
        elif isinstance(item, str):
            parts.append(_text(item))
        elif item is not None:
            parts.append(join(*item))
    return Html("".join(parts))


def _text(text: str) -> str:
    """Shows control characters as escapes: some would reverse or hide the words around them."""
    if not text.isprintable():
        text = "".join(
            c if c.isprintable() or c in "\n\t\xa0\u202f" else ascii(c)[1:-1] for c in text
        )
    return escape(text)


def tag(name: str, *content: Content, **attributes: str | None) -> Html:
    """`name` may carry classes, as in `p.note`. An underscore in an attribute is a hyphen."""
    name, *classes = name.split(".")
    pairs = {"class": " ".join(classes) or None} | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{_text(value)}"'
        for key, value in pairs.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{join(*content)}</{name}>")


def note(*content: Content) -> Html:
    return tag("p.note", *content)


def warning(*content: Content) -> Html:
    return tag("p.warning", *content)


def table(head: Sequence[str], rows: Iterable[Sequence[Content]]) -> Html:
    """A label and figures in each row. On a phone, a table of many columns folds each row."""
    folds = len(head) > 5
    body = [
        tag(
            "tr",
            tag("th", label, scope="row"),
            (
                tag("td", cell, data_label=title if folds else None)
                for title, cell in zip(head[1:], cells, strict=True)
            ),
        )
        for label, *cells in rows
    ]
    titles = tag("thead", tag("tr", (tag("th", title, scope="col") for title in head)))
    return tag("table.folds" if folds else "table", titles, tag("tbody", body))


def definitions(pairs: Iterable[tuple[Content, Content]], style: str) -> Html:
    return tag(f"dl.{style}", (tag("div", tag("dt", a), tag("dd", b)) for a, b in pairs))


def bar(share: float) -> Html:
    return tag("span.bar", tag("span", style=f"width:{share:.1%}"), aria_hidden="true")
