"""The manual against the product."""

import json
import re
from pathlib import Path

import pytest

from uav_relay_planner.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_published_schema_has_todays_keys(capsys):
    """Only the keys, as pydantic's releases word the rest differently. To mend: uav-relay schema > the file."""

    def keys(schema):
        return {name: list(part.get("properties", ())) for name, part in {"": schema, **schema["$defs"]}.items()}

    assert main(["schema"]) == 0
    published = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert keys(published) == keys(json.loads(capsys.readouterr().out))
