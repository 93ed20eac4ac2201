"""The fields of the package's own messages, for where ROS 2 has not built them. A test holds them equal to msg/."""

from typing import Any

_HEADER, _POINT = "std_msgs/Header header", "geometry_msgs/Point position"
FIELDS = {
    "Backlog": f"{_HEADER}; float64 backlog_mbit; bool transferring",
    "Clearance": f"{_HEADER}; uint64 term; float64 issued_s; geometry_msgs/Point goal; "
    "geometry_msgs/Point[] fallback; geometry_msgs/Point[] way_home; float32[] way_home_s; string[] aloft; "
    "float32 all_down_s; float32 linger_s; Obstacle[] closed",
    "Contact": f"string id; string state; float64 silent_s; {_POINT}; float64 spread_m; geometry_msgs/Point[] places",
    "ContactArray": f"{_HEADER}; Contact[] contacts",
    "CrewedAircraft": f"{_HEADER}; string id; float32 age_s; {_POINT}; geometry_msgs/Vector3[] velocity; "
    "float32 height_error_m",
    "Delivery": f"{_HEADER}; string id; float64 age_s",
    "Demand": "string source; string target; float64 rate_mbps",
    "DemandArray": f"{_HEADER}; Demand[] demands",
    "LinkReport": f"{_HEADER}; string source; string target; bool has_snr; float64 snr_db; bool has_rssi; "
    "float64 rssi_dbm",
    "MeshRoutes": f"{_HEADER}; uint64 version; float32 lifetime_s; string[] destinations; string[] next_hops",
    "Neighbour": "string id; bool down; bool has_age; bool has_delivery_ratio; bool has_rate; bool has_snr; "
    "bool has_rssi; float32 age_s; float32 delivery_ratio; float32 rate_mbps; float32 snr_db; float32 rssi_dbm",
    "NeighbourArray": f"{_HEADER}; Neighbour[] neighbours",
    "Note": f"{_HEADER}; string id; geometry_msgs/Point[] positions; float64[] ages_s; float64[] errors_m; "
    "bool has_route; geometry_msgs/Point[] route; float64 backlog_mbit",
    "Obstacle": "geometry_msgs/Polygon footprint; float64 height_m; float64 min_height_m; "
    "geometry_msgs/Polygon[] holes",
    "ObstacleArray": f"{_HEADER}; Obstacle[] obstacles",
    "RelayFlow": "string source; string target; float64 demand_mbps; float64 served_mbps; RelayRoute[] routes",
    "RelayLink": "string source; string target; float64 snr_db; float64 margin_db; uint8 sight; float64 load_mbps; "
    "float64 capacity_mbps; float64 slot_s; bool fragile",
    "RelayNode": f"string id; string kind; {_POINT}; string phase",
    "RelayRoute": "string[] nodes; float64 rate_mbps",
    "RelaySite": f"string id; {_POINT}",
    "RelayTopology": f"{_HEADER}; string planner; string kind; string mode; RelayNode[] nodes; RelaySite[] sites; "
    "RelayLink[] links; RelayFlow[] flows; UnservedRobot[] unserved; float64 served_mbps; float64 objective; "
    "float64 solve_time_s; bool optimal; float64 bound_mbps",
    "Rota": f"{_HEADER}; float32 sustained; uint32 relays; string[] ids; float32[] lands_in_s; float32 packs; "
    "float32 lasts_s",
    "UnservedRobot": "string id; string code; string reason; int32 more_relays",
    "VehicleState": f"{_HEADER}; uint8 phase; bool accepts_goals; bool has_telemetry; bool airborne; "
    "float32[3] velocity_mps; float32[2] wind_mps; bool position_lost; float32 drift_mps; float32 error_m; "
    "bool must_land; uint64 term; float64 issued_s; float32 clearance_age_s; Clearance[] held; float32[] pace",
    "VehicleStatus": f"{_HEADER}; bool accepts_goals; string mode",
}


def jazzy_typestore() -> Any:
    """A rosbags typestore of ROS 2 Jazzy's standard messages and the package's own."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    for name, fields in FIELDS.items():
        types |= get_types_from_msg(fields.replace("; ", "\n"), f"uav_relay_planner/msg/{name}")
    store.register(types)
    return store
