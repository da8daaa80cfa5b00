"""Elements of HTML and SVG. All text is escaped here, so that users' text stays text."""

from html import escape


class Markup(str):
    """Elements that are already written. Any operation on it gives plain text, which would be escaped again."""


def tag(name: str, /, *children: str, **attributes: str | float | None) -> Markup:
    """Write an element. In an attribute's name, `_` stands for `-`, or for nothing at the end. None leaves it out."""
    opening = name
    for key, value in attributes.items():
        if value is not None:
            opening += f' {key.rstrip("_").replace("_", "-")}="{escape(value) if isinstance(value, str) else value}"'
    content = "".join([child if isinstance(child, Markup) else escape(child, quote=False) for child in children])
    return Markup(f"<{opening}>{content}</{name}>")
