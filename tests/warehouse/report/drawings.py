"""Reads the geometry of a chart back from its SVG."""

from xml.etree import ElementTree

# What sticks out of the page or of its table's frame, and chart labels that are clipped or run into a bar or a label.
MISFITS = """() => {
    const box = (element) => element.getBoundingClientRect();
    const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const frames = [document.documentElement, ...document.querySelectorAll(".scroll, .figure")];
    const wide = frames.filter((frame) => frame.scrollWidth > frame.clientWidth + 1);
    const labels = [...document.querySelectorAll("svg text")].filter((text) => {
        const svg = text.closest("svg"), inner = box(text), outer = box(svg);
        return inner.left < outer.left - 1 || inner.right > outer.right + 1 || inner.top < outer.top - 1
            || inner.bottom > outer.bottom + 1
            || [...svg.querySelectorAll("rect, text")].some((other) => other != text && meet(inner, box(other)));
    });
    return [...wide, ...labels].map((element) => element.textContent.trim().slice(0, 80));
}"""


def marks(drawing, name, *attributes):
    return [[float(mark.get(each)) for each in attributes] for mark in ElementTree.fromstring(drawing).iter(name)]


def points(drawing, name):
    """The corners of each polyline or polygon."""
    found = ElementTree.fromstring(drawing).iter(name)
    return [[tuple(map(float, point.split(","))) for point in mark.get("points").split()] for mark in found]


def texts(drawing, anchor):
    """The x of each text that is anchored so, and the y of its middle."""
    found = ElementTree.fromstring(drawing).iterfind(f"text[@text-anchor='{anchor}']")
    return {mark.text: (float(mark.get("x")), round(float(mark.get("y")) - 4, 2)) for mark in found}
