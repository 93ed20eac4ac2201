"""`uav-relay links`: the path loss between pairs of places."""

import argparse
import sys
from pathlib import Path

from uav_relay_planner.cli.arguments import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="gives the map and the radio")
    parser.add_argument(
        "pairs",
        type=Path,
        metavar="PAIRS.csv",
        help="with lon_a, lat_a, height_a_m, lon_b, lat_b and height_b_m; or x_a_m, y_a_m and so on for the degrees",
    )
    parser.add_argument(
        "--out", type=Path, metavar="OUT.csv", help="the rows with predicted_loss_db added; by default they are printed"
    )


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.files import naming, write_text
    from uav_relay_planner.formats.link_logs.load import are_in_the_air
    from uav_relay_planner.formats.link_logs.pairs import (
        MARGIN,
        PREDICTED,
        ends_of,
        read_pairs,
        rows_in_band,
        with_predictions,
    )
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.radio.links import local_loss_db, path_loss_db
    from uav_relay_planner.radio.radio_map import over_the_ground
    from uav_relay_planner.views.terminal import print_notes, working

    scenario = load_scenario(arguments.scenario)
    settings, notes = scenario.settings, list(scenario.notes)
    for source in (arguments.scenario, arguments.pairs, *scenario.files):
        check_outputs(source, arguments.out)
    with naming(arguments.pairs):
        table = read_pairs(arguments.pairs, notes)
        starts, ends = ends_of(table, scenario)
        others = len(table.rows) - len(rows_in_band(table, carrier_hz := settings.radio.carrier_hz))
    if others and carrier_hz:
        notes.append(f"every loss is for the radio's {carrier_hz / 1e6:g} MHz; rows that state another: {others:,}")
    world, radio = scenario.world, settings.radio
    air = are_in_the_air(settings, over_the_ground(world, starts, ends))
    with naming(arguments.scenario), working("Tracing the links"):
        columns = {PREDICTED: path_loss_db(world, radio, starts, ends, air)}
        if radio.measurements:
            columns[MARGIN] = radio.held_back_db + local_loss_db(world, radio, starts, ends, air)[1]
        text = with_predictions(table, columns)
    print_notes(notes)
    if arguments.out:
        write_text(arguments.out, text)
        print(f"{arguments.out}: {len(table.rows):,} links")
    else:
        sys.stdout.write(text)
    return 0
