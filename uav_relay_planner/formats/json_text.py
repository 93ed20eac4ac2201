"""JSON, whether one document or one to a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from uav_relay_planner.errors import InputError

_GAP = re.compile(r"[\s\x1e]*")
_UNFINISHED = re.compile(r"[\w.+\-\\]{0,30}\s*\Z")


def _cause(text: str, position: int) -> str | None:
    """The slips of people who edit JSON by hand."""
    if text.startswith(("//", "/*", "#", "```"), position):
        return "it allows no comments or other text; remove them"
    if re.search(r",\s*[\]}]", text[max(position - 200, 0) : position + 200]):
        return "it allows no comma before a closing bracket; remove that"
    return None


def json_documents(text: str, **options: Any) -> Iterator[Any]:
    """Each document in turn. The options are those of `json.JSONDecoder`."""
    decoder, position = json.JSONDecoder(**options), 0
    if not text or text.isspace():
        raise InputError("the file is empty")
    while (gap := _GAP.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            if gap.end() < error.pos and (_UNFINISHED.match(text, error.pos) or "Unterminated" in error.msg):
                raise InputError(
                    f"the JSON is truncated: it ends on line {error.lineno} with brackets still open, "
                    "as an unfinished download does; download or export it again"
                ) from error
            cause = _cause(text, error.pos) or error.msg
            raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from error
        except RecursionError:
            raise InputError("the JSON is nested too deeply, by hundreds of levels") from None
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"not valid JSON: {error}") from error
        yield document
