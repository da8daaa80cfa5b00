"""A published run in memory, whose bridge, sensitivities, earlier closes and notices are written by hand."""

from datetime import date

import duckdb
import polars as pl

import maille

M = 1e6
OPENING = date(2025, 12, 31)
# What each step adds to own funds and to the SCR, in millions.
STEPS = {
    "model": (0, 0),
    "time": (1.9, -0.8),
    "deaths": (0.1, 0),
    "lapses": (-0.9, -0.2),
    "expenses": (-0.3, 0),
    "other_experience": (0.2, 0.1),
    "new_business": (1.4, 1.1),
    "assumptions": (0, 0),
    "rates": (3.1, -2.5),
    "spreads": (-4.2, 0.9),
    "equity": (-5.6, -5.3),
    "property": (-0.7, 0.1),
    "trades": (0.3, -0.4),
    "other_assets": (-0.4, 0),
    "capital": (-1.3, 0),
}
# The size of each shock, then the same.
STRESSES = {
    "base": (None, 0, 0),
    "rates_up": (0.005, 2.5, -3.0),
    "rates_down": (-0.005, -7.0, 5.0),
    "equity_down": (-0.25, -22.0, -4.0),
    "property_down": (-0.15, -8.0, 1.0),
    "government_spreads_up": (0.005, -19.0, 9.0),
    "corporate_spreads_up": (0.005, 0.5, 0.2),
    "issuer_spreads_up": (0.005, -18.0, 8.0),
}


def in_memory(folder):
    """Copy the tables of a published run that are small, and those of its history that the note reads."""
    copy = duckdb.connect()
    copy.execute("create schema history")
    with maille.connect(folder) as connection:
        small = connection.sql("select table_name from published_tables where row_count < 5000").fetchall()
        names = [*(name for (name,) in small), "published_tables", "settings", "notices", "checks", "warehouse_info"]
        for name in (*names, "history.published_tables"):
            put(copy, name, connection.sql(f"from {name}").pl())
    return copy


def put(connection, name, frame):
    connection.register("frame", frame.to_arrow())
    connection.execute(f"create or replace table {name} as from frame")
    connection.unregister("frame")


def publish(connection, name, rows):
    put(connection, name, pl.DataFrame(rows, infer_schema_length=None))
    withdraw(connection, name)
    connection.execute("insert into published_tables (table_name, row_count) values (?, ?)", [name, len(rows)])


def withdraw(connection, name):
    connection.execute("delete from published_tables where table_name = ?", [name])


def add_bridge(connection, steps=STEPS):
    """Add a bridge that ends at the run's own figures, and the close at which it starts."""
    rows, closes = [], []
    for end in connection.table("solvency").pl().to_dicts():
        funds, scr = (
            end[name] - M * sum(step[i] for step in steps.values()) for i, name in enumerate(("own_funds", "scr"))
        )
        closes.append(end | {"own_funds": funds, "scr": scr, "ratio": funds / scr})
        for position, (step, (more_funds, more_scr)) in enumerate(
            {"opening": (0, 0), **steps, "closing": (0, 0)}.items()
        ):
            before, funds, scr = funds / scr, funds + M * more_funds, scr + M * more_scr
            levels = {"own_funds": funds, "scr": scr, "ratio": funds / scr}
            changes = {
                "own_funds_change": M * more_funds,
                "scr_change": M * more_scr,
                "ratio_change": funds / scr - before,
            }
            rows.append(
                {"rules": end["rules"], "position": position, "step": step, "opening_date": OPENING} | levels | changes
            )
    publish(connection, "solvency_bridge", rows)
    add_closes(connection, closes, OPENING)


def add_closes(connection, rows, *days):
    [(entity,)] = connection.sql("select entity from warehouse_info").fetchall()
    keys = [{"entity": entity, "valuation_date": day} for day in days]
    put(connection, "history.solvency", pl.DataFrame([key | row for key in keys for row in rows]))
    put(connection, "history.published_tables", pl.DataFrame([key | {"table_name": "solvency"} for key in keys]))


def add_sensitivities(connection, stresses=STRESSES):
    rows = []
    for base in connection.table("solvency").pl().to_dicts():
        for position, (stress, (size, more_funds, more_scr)) in enumerate(stresses.items()):
            funds, scr = base["own_funds"] + M * more_funds, base["scr"] + M * more_scr
            row = {"rules": base["rules"], "stress": stress, "position": position, "description": stress, "size": size}
            row |= {"own_funds": funds, "scr": scr, "ratio": funds / scr, "ratio_error": 0.012}
            rows.append(row | {"ratio_change": funds / scr - base["ratio"], "ratio_change_error": 0.001 * position})
    publish(connection, "solvency_sensitivities", rows)
