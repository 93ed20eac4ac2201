"""The pages that are made from the settings' classes."""

import re
import runpy
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def keys_and_defaults(text):
    return re.findall(r"^## .*|^\| `\S+` \|", text, re.MULTILINE), re.findall(r"\| (`[^|]*`|required) \|", text)


def test_the_reference_has_todays_keys_and_defaults():
    """Not the wording, which follows pydantic's release. To mend: python docs/make_keys.py."""
    today = runpy.run_path(str(DOCS / "make_keys.py"))["Page"]().text()
    assert keys_and_defaults((DOCS / "keys.md").read_text(encoding="utf-8")) == keys_and_defaults(today)
