"""The answers of the Overpass API, as the plain XML that Osmium reads."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.downloads import check_remark, check_whole
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.xml_text import parse_xml

_KINDS = {"node", "way", "relation"}
_FIRST_OWN_ID = 10**13  # for the nodes that `out geom` gives without an id
_MEMBER_WITH_GEOMETRY = re.compile(r"<member\s[^<>]*[^/]>\s*<nd")


def plain_xml(text: str) -> str:
    """Any other XML of OpenStreetMap comes back as it is."""
    try:
        if not text.lstrip().startswith("<"):
            document = next(json_documents(text))
            check_whole(document, len(document["elements"]))
            return _xml(document["elements"])
        for remark in re.findall(r"<remark>([^<]*)", text):
            check_remark(remark)
        if error := re.search(r"<error>([^<]*)", text):  # how the API of OpenStreetMap ends an answer that failed
            raise InputError(f"it is cut short: the service reports {error[1].strip()[:120]!r}; download it again")
        return (
            _xml([_element(item) for item in parse_xml(text) if item.tag in _KINDS])
            if _MEMBER_WITH_GEOMETRY.search(text)
            else text
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"not an answer of Overpass ({type(error).__name__}: {error}); download it again") from error


def _element(item: Element) -> dict[str, Any]:
    """As the JSON has it."""
    corners = item.findall("nd")
    return {
        "type": item.tag,
        **item.attrib,
        "tags": {tag.get("k"): tag.get("v") for tag in item.findall("tag")},
        "nodes": [corner.get("ref") for corner in corners],
        "geometry": [corner.attrib for corner in corners] if any("lat" in c.attrib for c in corners) else None,
        "members": list(map(_element, item.findall("member"))),
    }


def _xml(elements: list[dict[str, Any]]) -> str:
    for kind in {
        element["type"] for element in elements if element.keys() & {"nodes", "geometry", "members", "lat"}
    } - _KINDS:
        raise ValueError(f"an element has the type {kind!r}")
    # Overpass may list an object twice, once with its tags and once without.
    by_tags = sorted(elements, key=lambda element: bool(element.get("tags")))
    nodes, ways, relations = (
        {int(e["id"]): e for e in by_tags if e["type"] == kind} for kind in ("node", "way", "relation")
    )
    for relation in relations.values():
        for member in relation.get("members", ()):
            if member["type"] == "way" and member.get("geometry"):
                ways.setdefault(int(member["ref"]), member)
    own: dict[tuple[float, float], int] = {}

    def refs(way: dict[str, Any]) -> Iterator[int]:
        if not way.get("geometry"):
            yield from map(int, way.get("nodes", ()))
        for corner in way.get("geometry") or ():
            place = (float(corner["lat"]), float(corner["lon"])) if corner and "lat" in corner else None
            yield own.setdefault(place, _FIRST_OWN_ID + len(own) + 1) if place else _FIRST_OWN_ID

    lines = [_object("way", i, way, "".join(f'<nd ref="{ref}"/>' for ref in refs(way))) for i, way in ways.items()]
    nodes |= {i: {"lat": lat, "lon": lon} for (lat, lon), i in own.items()}
    lines = [_object("node", i, node) for i, node in sorted(nodes.items()) if "lat" in node] + lines
    for i, relation in relations.items():
        members = (
            f'<member type={quoteattr(m["type"])} ref="{int(m["ref"])}" role={quoteattr(m.get("role", ""))}/>'
            for m in relation.get("members", ())
        )
        lines.append(_object("relation", i, relation, "".join(members)))
    return f'<osm version="0.6">{"".join(lines)}</osm>'


def _object(kind: str, number: int, element: dict[str, Any], content: str = "") -> str:
    place = f' lat="{float(element["lat"]):.7f}" lon="{float(element["lon"]):.7f}"' if kind == "node" else ""
    tags = "".join(f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in element.get("tags", {}).items())
    return f'<{kind} id="{number}"{place}>{content}{tags}</{kind}>'
