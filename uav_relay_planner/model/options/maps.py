"""The `map` section."""

from uav_relay_planner.section import Section


class MapSource(Section):
    """A map file and how to read it. A bare file name stands for `{file: NAME}`."""

    file: str
