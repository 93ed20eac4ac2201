"""The models and meshes that an SDF world names, found on this computer as Gazebo would find them."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element, SubElement

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming, read_text
from uav_relay_planner.formats.maps.layer import Report
from uav_relay_planner.formats.maps.meshes import read_mesh
from uav_relay_planner.formats.xml_text import MAX_ELEMENTS, parse_xml

_PATHS = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH", "GAZEBO_RESOURCE_PATH", "SDF_PATH")
_EMPTY = ("sun", "ground_plane", "ground plane")  # Gazebo's own, which hold no obstacle
_MAX_NESTING = 10
_MAX_BYTES = 64 * 2**20
_MEND = "add their folder to GZ_SIM_RESOURCE_PATH, or fetch them with `gz fuel download`"


class Resources:
    def __init__(self, folder: Path, report: Report) -> None:
        listed = [Path(entry) for name in _PATHS for entry in os.environ.get(name, "").split(os.pathsep) if entry]
        self._home = Path(os.path.expanduser("~"))
        self._roots = [folder, folder / "models", folder / "../models", *listed, self._home / ".gazebo/models"]
        self._report, self._elements = report, 0
        self._folders: dict[Element, Path] = {}  # of the file that names each mesh
        self._meshes: dict[Path, Floats] = {}

    def expand(self, scope: Element, folder: Path, depth: int = 0) -> None:
        """Put each included model in the place of its <include>."""
        self._folders |= dict.fromkeys(scope.iter("mesh"), folder)
        for parent in [scope, *scope.iter("model")]:
            for include in parent.findall("include"):
                parent.remove(include)
                if (model := self._included(include, folder, depth)) is not None:
                    parent.append(model)

    def triangles(self, mesh: Element, label: str) -> Floats | None:
        path = self._find((mesh.findtext("uri") or "").strip(), self._folders[mesh])
        if path is None or not path.is_file():
            self._report.skipped.add(f"meshes that were not found, and so block nothing ({_MEND})", label)
            return None
        if path not in self._meshes:
            with naming(path):
                self._meshes[path] = read_mesh(path)
        return self._meshes[path]

    def _included(self, include: Element, folder: Path, depth: int) -> Element | None:
        uri = (include.findtext("uri") or "").strip()
        if (path := self._find(uri, folder)) is None:
            is_empty = unquote(uri).rstrip("/").rpartition("/")[2].lower() in _EMPTY
            what = f"included models that were not found, and so block nothing ({_MEND})"
            self._report.skipped.add(what, uri, count=not is_empty)
            return None
        if depth >= _MAX_NESTING or self._elements > MAX_ELEMENTS:
            raise InputError(
                f"its includes pass {_MAX_NESTING} levels or {MAX_ELEMENTS:,} elements; does one include itself?"
            )
        if include.find("placement_frame") is not None:
            raise InputError(f"{uri} is placed by <placement_frame>; write the world out with `gz sdf -p`")
        path = _model_file(path) if path.is_dir() else path
        with naming(path):
            model = parse_xml(read_text(path, _MAX_BYTES)).find("model")
        if model is None:  # a light
            return None
        self._elements += sum(1 for _ in model.iter())
        self.expand(model, path.parent, depth + 1)
        model.set("name", (include.findtext("name") or "").strip() or model.get("name", ""))
        for own in (child for child in include if child.tag in ("pose", "static")):
            for replaced in model.findall(own.tag):
                model.remove(replaced)
            model.append(own)
        if include.find("plugin") is not None:
            SubElement(model, "plugin")
        return model

    def _find(self, uri: str, folder: Path) -> Path | None:
        scheme, _, name = uri.replace("\\", "/").rpartition("://")
        if scheme in ("http", "https"):
            return self._in_fuel_cache(uri)
        roots = [folder] if not scheme else []
        candidates = (root / name for root in (*roots, *self._roots, folder.parent, folder))
        return next((path for path in candidates if name and os.path.exists(path)), None)

    def _in_fuel_cache(self, url: str) -> Path | None:
        """Where Gazebo keeps what it has downloaded. Nothing is fetched."""
        parts = urlsplit(url)
        steps = unquote(parts.path).strip("/").split("/")  # the API's version, owner, "models", name, version, "files"
        caches = [os.environ.get("GZ_FUEL_CACHE_PATH"), self._home / ".gz/fuel", self._home / ".ignition/fuel"]
        for cache in filter(None, caches):
            model = Path(cache, parts.netloc, *(step.lower() for step in steps[1:4]))
            if versions := [path for path in model.glob("*") if path.name.isdecimal()]:
                return max(versions, key=lambda path: (path.name in steps[4:5], int(path.name))).joinpath(*steps[6:])
        return None


def _model_file(folder: Path) -> Path:
    """The newest that the model's description lists."""
    if not (config := folder / "model.config").is_file():
        return folder / "model.sdf"
    with naming(config):
        listed = parse_xml(read_text(config, _MAX_BYTES)).findall("sdf")
    newest = max(listed, key=lambda each: (len(each.get("version", "")), each.get("version", "")), default=None)
    return folder / ((newest.text or "").strip() if newest is not None else "model.sdf")
