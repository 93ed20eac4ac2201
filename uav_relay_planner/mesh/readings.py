"""What radios and mesh protocols print about their neighbours. Each reader raises InputError for other text."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.model.options.mesh import canonical_address

_BABEL_INFINITY = 65535
_BABEL_LAST_HELLOS = 0xF000  # a peer that missed these four is dead, long before babeld forgets it
_OLSR_INFINITY = 1 << 22
_OLSR2_INFINITY = 0xFFFFFF
_ETX_UNITS = {"olsr": 1024.0, "babel": 256.0}  # the cost of a perfect link, where a protocol counts in integers
_BEST_TQ = 255


@dataclass(frozen=True)
class Reading:
    """The link to one peer. None stands for what the source does not say."""

    addresses: tuple[str, ...]  # all by which the source knows the peer
    down: bool = False
    age_s: float | None = None
    delivery_ratio: float | None = None
    rate_mbps: float | None = None
    snr_db: float | None = None
    rssi_dbm: float | None = None


def read_iw(text: str) -> list[Reading]:
    """`iw station dump`, with `iw survey dump` for the noise. No text at all means no peers."""
    blocks = re.split(r"^\s*(?=Station\s|Survey\s+data\s)", text, flags=re.MULTILINE)
    if len(blocks) == 1 and text.strip():
        raise InputError("expected the output of `iw dev INTERFACE station dump`")
    in_use = [block for block in blocks if re.search(r"\[in\s+use\]", block)]
    noise_dbm = _iw_figure(in_use[0], "noise", "dBm") if in_use else None
    noise_dbm = _power_dbm(noise_dbm)
    readings = []
    for block in blocks:
        if station := re.match(r"Station\s+(\S+)", block):
            levels = [_iw_figure(block, key, "dBm") for key in ("signal avg", "signal")]
            # A driver that gives one positive level has another scale, or a fault.
            rssi_dbm = None if max(level or 0 for level in levels) > 0 else next(filter(_power_dbm, levels), None)
            idle_ms = _iw_figure(block, "inactive time", "ms")
            peering = re.search(r"mesh\s+plink:\s*(\w+)", block)
            readings.append(
                Reading(
                    _addresses([station[1]]),
                    down=bool(peering and peering[1] != "ESTAB"),
                    age_s=None if idle_ms is None else idle_ms / 1000,
                    rate_mbps=_iw_figure(block, "tx bitrate", "MBit/s") or None,
                    snr_db=rssi_dbm - noise_dbm if rssi_dbm and noise_dbm else None,
                    rssi_dbm=rssi_dbm,
                )
            )
    return readings


def _power_dbm(level: float | None) -> float | None:
    """Drivers give 0 or -128 dBm for a figure that they lack."""
    return level if level is not None and -127 < level < 0 else None


def _iw_figure(block: str, key: str, unit: str) -> float | None:
    name = key.replace(" ", r"\s+")
    found = re.search(rf"^\s*{name}:\s*(-?\d{{1,10}}(?:\.\d+)?)\s*(?:\[.*?\]\s*)?{unit}", block, re.MULTILINE)
    return float(found[1]) if found else None


def read_babeld(text: str) -> list[Reading]:
    """The `dump` of babeld's local socket. A neighbour's own addresses are those that it announces at no cost."""
    lines = [line.split() for line in text.splitlines()]
    if not any(words[:1] == ["BABEL"] or words[:2] == ["add", "interface"] for words in lines):
        raise InputError("expected the answer to `dump` on babeld's local socket")
    entries = [(w[1], dict(zip(w[3::2], w[4::2], strict=False))) for w in lines if len(w) > 3 and w[0] == "add"]
    announced = defaultdict(list)
    readings = []
    try:
        for kind, entry in entries:
            if kind == "route" and entry["refmetric"] == "0" and entry["prefix"].endswith(("/32", "/128")):
                announced[entry["via"]].append(entry["prefix"])
        for entry in (entry for kind, entry in entries if kind == "neighbour"):
            reach = int(entry["reach"], 16) or int(entry.get("ureach", "0"), 16)
            hellos = f"{reach:016b}".rstrip("0")  # newest first, since the first that was heard
            readings.append(
                Reading(
                    _addresses([entry["address"], *announced[entry["address"]]]),
                    down=int(entry["cost"]) >= _BABEL_INFINITY or not reach & _BABEL_LAST_HELLOS,
                    delivery_ratio=hellos.count("1") / max(len(hellos), 1),
                )
            )
    except (KeyError, ValueError) as error:
        raise InputError(f"a line of babeld's dump is cut short or damaged, at {error}") from error
    return readings


def read_batman(text: str, own: Collection[str]) -> list[Reading]:
    """`batctl oj` and `batctl nj`, or the whole mesh from `batadv-vis -f jsondoc`."""
    readings = _read_json(text, own, _batman, "the output of `batctl oj`, `batctl nj` or `batadv-vis -f jsondoc`")
    # `nj` lists whoever is heard, also over a link that `oj` knows to be dead.
    rated = {r.addresses for r in readings if r.delivery_ratio is not None or r.down}
    return [r for r in readings if r.addresses not in rated or r.down or r.delivery_ratio or r.rate_mbps]


def _batman(document: Any, own: Collection[str]) -> Iterator[Reading]:
    if isinstance(document, dict):
        nodes = [[node["primary"], *node.get("secondary", ())] for node in document["vis"]]
        links = [link for node in document["vis"] for link in node["neighbors"]]
        ends = [(link["router"], link["neighbor"], _lossy(1 / float(link["metric"]))) for link in links]
        yield from _own_links(ends, nodes, own)
        return
    for row in document:
        if row.get("orig_address", row["neigh_address"]) == row["neigh_address"]:  # the others are further away
            reading = _lossy(float(row["tq"]) / _BEST_TQ) if "tq" in row else Reading(())
            yield replace(
                reading,
                addresses=_addresses([row["neigh_address"]]),
                down=reading.down or row.get("throughput") == 0,
                age_s=float(row["last_seen_msecs"]) / 1000,
                rate_mbps=float(row.get("throughput", 0)) / 1000 or None,
            )


def read_olsrd(text: str, own: Collection[str]) -> list[Reading]:
    """olsrd's jsoninfo: its own `links`, or else the `topology` of the whole mesh."""
    return _read_json(text, own, _olsrd, "olsrd's jsoninfo with `links` or `topology`")


def _olsrd(document: Any, own: Collection[str]) -> Iterator[Reading]:
    def reading(link: Any, cost: str) -> Reading:
        found = _lossy(math.sqrt(float(link["linkQuality"]) * float(link["neighborLinkQuality"])))
        one_way = link.get("currentLinkStatus", "SYMMETRIC") != "SYMMETRIC"
        return replace(found, down=found.down or one_way or float(link.get(cost, 0)) >= _OLSR_INFINITY)

    nodes = [
        [node.get("main", node)["ipAddress"], *(alias["ipAddress"] for alias in node["aliases"])]
        for node in document.get("mid", ())
    ]
    if "links" in document:
        ends = [(link["localIP"], link["remoteIP"], reading(link, "linkCost")) for link in document["links"]]
        own = _addresses(local for local, _, _ in ends)
    else:
        ends = [
            (edge["lastHopIP"], edge["destinationIP"], reading(edge, "tcEdgeCost")) for edge in document["topology"]
        ]
    yield from _own_links(ends, nodes, own)


def read_netjson(text: str, own: Collection[str]) -> list[Reading]:
    """A NetworkGraph, or a NetworkCollection of them. Only a cost that is an ETX says how good a link is."""
    return _read_json(text, own, _netjson, "a NetJSON NetworkGraph")


def _netjson(document: Any, own: Collection[str]) -> Iterator[Reading]:
    if document["type"] == "NetworkCollection":
        for graph in document["collection"]:
            yield from _netjson(graph, own) if graph["type"] == "NetworkGraph" else ()
        return
    costs = [float(link["cost"]) for link in document["links"]]
    unit = _ETX_UNITS.get(str(document.get("protocol")).lower().removesuffix("d"), 1.0)
    unit = unit if min(costs, default=0) >= unit else 1.0
    is_etx = str(document.get("metric")).lower().startswith("etx")
    ends = []
    for link, cost in zip(document["links"], costs, strict=True):
        reading = _lossy(math.sqrt(unit / cost)) if is_etx and cost > 0 else Reading(())
        broken = cost >= _OLSR2_INFINITY or (is_etx and (cost >= _OLSR_INFINITY or cost == _BABEL_INFINITY))
        if (link.get("properties") or {}).get("type") not in ("lan", "attached"):  # olsrd2 lists networks as nodes
            ends.append((link["source"], link["target"], replace(reading, down=broken)))
    yield from _own_links(ends, map(_netjson_addresses, document["nodes"]), own)


def _netjson_addresses(node: Any) -> list[str]:
    """An id may be any text. olsrd2 puts `id_` before the address."""
    stated = (node.get("properties") or {}).get("router_addr")
    names = [node["id"], str(node["id"]).removeprefix("id_"), stated, *(node.get("local_addresses") or ())]
    return list(dict.fromkeys(name for name in names if name is not None))


def _read_json(
    text: str, own: Collection[str], read: Callable[[Any, Collection[str]], Iterable[Reading]], expected: str
) -> list[Reading]:
    documents = list(json_documents(text))
    try:
        return [reading for document in documents for reading in read(document, own)]
    except InputError:
        raise
    except (AttributeError, ArithmeticError, KeyError, TypeError, ValueError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"expected {expected}: {problem}") from error


def _own_links(
    links: Iterable[tuple[str, str, Reading]], nodes: Iterable[list[str]], own: Collection[str]
) -> Iterator[Reading]:
    """Of a graph's links, those with one end here. Each node is a list of its addresses."""
    aliases = {address: node for node in map(_addresses, nodes) for address in node}
    for source, target, reading in links:
        ends = [aliases.get(end[0], end) for end in (_addresses([source]), _addresses([target]))]
        others = [end for end in ends if not any(address in own for address in end)]
        if len(others) == 1:
            yield replace(reading, addresses=others[0])


def _lossy(ratio: float) -> Reading:
    if not ratio >= 0:
        raise ValueError(f"a link has the quality {ratio}")
    return Reading((), down=ratio == 0, delivery_ratio=min(ratio, 1.0))


def _addresses(words: Iterable[str]) -> tuple[str, ...]:
    """What is no address stays as it is: NetJSON may name a node by its id in the fleet."""
    found = []
    for word in map(str, words):
        with suppress(ValueError):
            word = canonical_address(word)
        found.append(word)
    return tuple(found)
