"""The ways in which map services say that an answer is not the whole of what was asked for."""

import re
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown

_FLAGS = re.compile(
    r"(is|was|results?|data)?(truncated|incomplete|partial)(results?)?|(has)?more(results)?|.*exceeded.*"
)
_TOTALS = {
    "numbermatched",
    "numberreturned",
    "totalfeatures",
    "totalcount",
    "totalresults",
    "total",
    "matched",
    "count",
    "nhits",
    "numfound",
    "totalrecords",
    "totalrows",
}
_NEXT = {"next", "nextpage", "nextpagetoken", "nexturl", "nextcursor", "nextlink", "continuationtoken", "odatanextlink"}
_MEND = "ask for a smaller area, or fetch every page and join them"
_PAGE_SIZES = (1000, 2000, 5000, 10_000, 50_000)
_SERVICE_ERROR = re.compile(r"<(?:\w+:)?(?:ExceptionText|ServiceException|Message)\b[^>]*>([^<]*)")


def check_whole(document: dict[str, Any], features: int) -> None:
    """Refuse the JSON of a failed or cut-off answer, as ArcGIS, WFS, OGC API, STAC and Overpass write them."""
    if document.get("type") == "Feature":
        return
    if error := document.get("error") or document.get("exceptions"):
        raise InputError(f"it is a service's error, not data: {shown(error)}; correct the request")
    check_remark(str(document.get("remark", "")))
    groups = (document.get(key) for key in ("properties", "metadata", "meta", "context", "pagination", "links"))
    for members in (document, *(group for group in groups if isinstance(group, dict))):
        for key, value in members.items():
            name = re.sub(r"[\W_]", "", key.lower())
            if name in _TOTALS and str(value).isdecimal() and int(value) > features:
                raise InputError(
                    f"it is cut short: it holds {features:,} of {int(value):,} features (`{key}`); {_MEND}"
                )
            if _says_cut_short(name, value):
                raise InputError(f"it is cut short, as its `{key}` says; {_MEND}")
    links = document.get("links")
    if isinstance(links, list) and any(isinstance(link, dict) and link.get("rel") == "next" for link in links):
        raise InputError(f"it is cut short: it links to a `next` page; {_MEND}")


def _says_cut_short(name: str, value: Any) -> bool:
    if name in ("warning", "warnings", "message", "status"):
        return bool(re.search(r"truncated|incomplete|partial|exceed", str(value), re.IGNORECASE))
    if name in ("complete", "iscomplete"):
        return value is False
    return bool(value if name in _NEXT else _FLAGS.fullmatch(name) and str(value).lower() == "true")


def check_remark(remark: str) -> None:
    """Overpass answers with what it has so far, and a remark, when it runs out of time or memory."""
    if re.search(r"error|timed out|out of memory", remark, re.IGNORECASE):
        raise InputError(
            f"it is cut short: Overpass remarks {remark.strip()[:120]!r}; ask for a smaller area or a longer timeout"
        )


def check_not_an_error_page(text: str) -> None:
    head = text[:3000].lstrip()
    if not head.startswith("<"):
        return
    if re.search(r"<!doctype html|<html", head, re.IGNORECASE):
        raise InputError("it is a web page, such as a service sends for an error or a login; download the file itself")
    if re.search(r"ExceptionReport|<Error>", head):
        said = _SERVICE_ERROR.search(head)
        raise InputError(f"it is a service's error, not data: {shown(said and said[1].strip())}; correct the request")


def page_size_note(features: int) -> list[str]:
    """Some services cut an answer off without a word."""
    if features not in _PAGE_SIZES:
        return []
    return [
        f"it holds exactly {features:,} features, which is where many services cut a download; check that it is whole"
    ]
