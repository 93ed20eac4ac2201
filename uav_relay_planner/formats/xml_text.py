"""XML as a tree of local names, with no entities and a limit on nesting."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uav_relay_planner.errors import InputError

MAX_DEPTH = 100
MAX_ELEMENTS = 5_000_000


def parse_xml(text: str) -> Element:
    """Prefixes are dropped unread, since Gazebo's worlds use ones that they never declare."""
    if text.count("</") + text.count("/>") > MAX_ELEMENTS:
        raise InputError(f"it has over {MAX_ELEMENTS:,} elements, which is the limit; cut it down to what you need")
    parser, builder = expat.ParserCreate(), TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise InputError(f"line {line()}: past the limit of {MAX_DEPTH} levels")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(name: str, *_: object) -> None:
        raise InputError(f"line {line()}: it declares the XML entity '{name}', which is not allowed; write it out")

    def line() -> int:
        return parser.CurrentLineNumber + text.count("\n", 0, len(text) - len(body))

    body = text.lstrip()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        if reason in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            raise InputError(f"the XML is truncated: it ends unfinished on line {line()}; save it again") from error
        raise InputError(f"line {line()}: not valid XML: {reason}") from error
    return builder.close()
