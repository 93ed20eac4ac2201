"""How to convert the formats that people have and that are not read here."""

import shlex
from pathlib import Path

from uav_relay_planner.errors import InputError

# Of a file with several layers, ogr2ogr would leave a valid GeoJSON with the first alone.
_TO_GEOJSON = "run `ogrmerge.py -single -f GeoJSON -t_srs EPSG:4326 -o converted.geojson {}` (from GDAL)"
_FROM_DXF = _TO_GEOJSON.replace("-t_srs", "-s_srs EPSG:CODE -t_srs") + ", with the code of the drawing's coordinates"
_TO_CSV = "save it as CSV"
CITYGML = "CityGML", "run `citygml-tools to-cityjson {}`, and give the .json file that it writes"
GML = "GML", _TO_GEOJSON
OPENAIR = "an airspace file for manned flight", "download it as GeoJSON or KML"
_LOGS = {
    ".ulg .ulog": (
        "a PX4 log",
        "run `ulog2csv -m vehicle_global_position {}` (from pyulog), and give the CSV as a route",
    ),
    ".tlog .bin": ("a MAVLink or ArduPilot log", "run `mavtogpx.py {}` (from pymavlink), and give the GPX as a route"),
}
_SHEETS = {".xlsx .xls .ods .numbers": ("a spreadsheet", _TO_CSV)}
_DRAWINGS = {
    ".dxf .dgn": ("a CAD file", _FROM_DXF),
    ".tab .mif .gdb .topojson .sqlite .mbtiles .pmtiles .mvt": ("a GIS file", _TO_GEOJSON),
    ".dwg": ("an AutoCAD drawing", "save it as DXF, and convert that with GDAL"),
    ".7z .rar .tar .tgz .tar.gz": ("an archive", "unpack it, and give the file inside"),
}
MAPS = {
    **_LOGS,
    **_SHEETS,
    **_DRAWINGS,
    ".las .laz .e57 .pcd .ply": (
        "a point cloud",
        "run `pdal translate {} surface.tif --writers.gdal.resolution=1 --writers.gdal.output_type=max`, "
        "and give that as the map with `raster: surface` and a `terrain`",
    ),
    ".citygml": CITYGML,
    ".kml .kmz": ("KML", f"zones go under `flight.no_fly_zones`; for buildings, {_TO_GEOJSON}"),
    ".o5m .opl": ("OpenStreetMap data", "run `osmium cat {} -o converted.osm.pbf`"),
    ".img .vrt .jp2 .dt0 .dt1 .dt2 .dem .bil .flt .adf .nc .xyz .grd": (
        "a raster",
        "run `gdal_translate {} converted.tif` (from GDAL)",
    ),
    ".obj .stl .dae .glb .gltf": ("a mesh", "name it in a <mesh> of an SDF world, which gives it a place and a scale"),
    ".ifc .fbx .skp .blend": ("a 3D model", "export it as .obj, and name that in a <mesh> of an SDF world"),
    ".pgm .png .jpg .jpeg": ("an image with no scale", "give the map_server .yaml that names it"),
}
TRACKS = {
    **_LOGS,
    **_SHEETS,
    ".kml .kmz .geojson .shp .gpkg": (
        "a GIS file",
        "run `ogr2ogr -f GPX -dsco GPX_USE_EXTENSIONS=YES -nlt MULTILINESTRING -t_srs EPSG:4326 converted.gpx {}` "
        "(from GDAL)",
    ),
    ".fit": ("a Garmin activity", "run `gpsbabel -i garmin_fit -f {} -o gpx -F converted.gpx`"),
    ".tcx": ("a Garmin activity", "run `gpsbabel -i gtrnctr -f {} -o gpx -F converted.gpx`"),
    ".nmea .nma": ("an NMEA log", "run `gpsbabel -i nmea -f {} -o gpx -F converted.gpx`"),
    ".bag .mcap .db3": ("a ROS bag", "run `uav-relay replay {}`"),
}
ZONES = {
    **_DRAWINGS,
    ".shp .gpkg .fgb .gml": ("a GIS file", _TO_GEOJSON),
    ".gpx": ("GPX", "run `ogr2ogr -nlt POLYGON converted.geojson {} tracks` (from GDAL), or the same with `routes`"),
    ".air .openair .aixm .aip": OPENAIR,
}
BAGS = _LOGS


def not_read(path: Path, what: str, mend: str) -> InputError:
    return InputError(f"it is {what}, which is not read here; {mend.format(shlex.quote(str(path)))}")


def refuse_foreign(path: Path, formats: dict[str, tuple[str, str]]) -> None:
    name = path.name.lower()
    for suffixes, (what, mend) in formats.items():
        if any(each.endswith(tuple(suffixes.split())) for each in (name, name.removesuffix(".gz"))):
            raise not_read(path, what, mend)
