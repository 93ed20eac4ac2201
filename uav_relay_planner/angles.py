"""Latitudes and longitudes as people write them."""

import re

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW])?\s*([-+−–])?\s*{_PART}\s*(?:°|º|˚|DEG\.?|D|:|\s|(?=[NSEW]?$))\s*"
    rf"(?:{_PART}\s*(?:['′’´]|M|:|\s|(?=[NSEW]?$))\s*(?:{_PART}\s*(?:[\"″”“]|['′’´]{{2}})?)?)?\s*([NSEW])?"
)
# Aviation writes 500004N, and NMEA 5000.067N.
_PACKED = {
    hemispheres: re.compile(rf"^(\d{{{digits}}})(\d\d)(\d\d)?(\.\d+)?\s*([{hemispheres}])$")
    for hemispheres, digits in (("NS", 2), ("EW", 3))
}
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type digits and signs


def _unpacked(found: re.Match[str]) -> str:
    return " ".join(filter(None, found.group(1, 2, 3))) + (found[4] or "") + found[5]


def parse_degrees(text: str, hemispheres: str) -> float:
    """Of `50.001`, `50,001 N`, `N 50° 0.067'` or `50°00'04"N`. `hemispheres` is "NS" or "EW". Raises ValueError."""
    text = text.strip().upper()[:60].translate(FULL_WIDTH)
    found = _ANGLE.fullmatch(_PACKED[hemispheres].sub(_unpacked, text))
    if not found or (found[1] and found[6]):
        raise ValueError("is no angle; write it as 50.0011 or as 50°00'04\"N")
    letter, parts = found[1] or found[6], [float(part.replace(",", ".")) for part in found.group(3, 4, 5) if part]
    if letter and letter not in hemispheres:
        raise ValueError(f"has the hemisphere {letter}; are latitude and longitude swapped?")
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError("has minutes or seconds that do not fit; write it as 50.0011 or as 50°00'04\"N")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if found[2] not in (None, "+") or letter == hemispheres[1] else degrees
