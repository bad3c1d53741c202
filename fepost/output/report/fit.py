"""A fit's numbers as tables, for the terminal, the notebook and the report alike."""

from typing import Any

from fepost.estimation.specimens import Specimens
from fepost.inputs.units import format_time
from fepost.output.report.page import Table

_PARAMETERS = (
    ("Weibull modulus m", "m", "m_interval"),
    ("m, unbiased", "m_unbiased", ""),
    ("Characteristic strength (MPa)", "strength_mpa", "strength_interval_mpa"),
    ("Crack-growth exponent n", "n", "n_interval"),
    ("B (MPa² s)", "B_mpa2_s", "B_interval_mpa2_s"),
    ("B of the flaws (MPa² s)", "B_flaw_mpa2_s", ""),
)


def parameter_table(numbers: dict[str, Any], caption: str) -> Table:
    rows = [
        [label, numbers[key], "{:.4g} to {:.4g}".format(*numbers[interval]) if interval else ""]
        for label, key, interval in _PARAMETERS
        if numbers.get(key) is not None
    ]
    return Table(["Parameter", "Estimate", "90 % interval"], rows, caption)


def _classical(numbers: dict[str, Any], of: str) -> list[Table]:
    heads = ["Stress (MPa)", "Specimens", "Run-outs", "Median life", "Lifetime modulus", "n from it"]
    rows = [
        [format_time(value) if key == "median_life_s" and value else value for key, value in level.items()]
        for level in numbers["levels"]
    ]
    others = []
    if line := numbers["median_line"]:
        others.append(["Median life on stress", line["n"], line["B_mpa2_s"]])
        others.append(["Stress on median life", line["n_reversed"], None])
    if numbers["v_k"]:
        others.append(["Ranked lives and strengths (v-K)", numbers["v_k"]["n"], None])
    found = [Table(heads, rows, f"Lives at each stress{of}")] if len(rows) <= 20 else []
    return found + (
        [Table(["Method", "n", "B (MPa² s)"], others, f"Classical estimates{of}")] if others else []
    )


def tables(populations: list[dict[str, Any]], whole: dict[str, Any], specimens: Specimens) -> list[Table]:
    found = []
    for numbers in populations:
        of = f", origin '{numbers['name']}'" if "name" in numbers else ""
        found.append(parameter_table(numbers, f"Maximum likelihood{of}: {numbers['failures']} failures"))
        found += _classical(numbers, of) if "levels" in numbers else []
    facts = [["Anderson-Darling test", "A² = {:.3g}, p = {:.2g}".format(*whole["goodness_of_fit"].values())]]
    if not specimens.missing:
        keys = specimens.keys()
        bar = ", ".join(f"{key} {value}" for key, value in keys.get("specimen", {}).items())
        facts.append(["Reference specimen", keys.get("size") or bar.removeprefix("type ").replace("_", " ")])
    return [*found, Table([], facts, "Checks")]


def verdict(populations: list[dict[str, Any]]) -> str:
    """The main parameters in one sentence."""

    def one(numbers: dict[str, Any]) -> str:
        parts = [
            "{} = {:.4g}{} ({:.4g} to {:.4g})".format(label, numbers[key], unit, *numbers[interval])
            for label, key, unit, interval in (
                ("m", "m", "", "m_interval"),
                ("strength", "strength_mpa", " MPa", "strength_interval_mpa"),
                ("n", "n", "", "n_interval"),
            )
            if key in numbers
        ]
        return (f"{numbers['name']}: " if "name" in numbers else "") + ", ".join(parts)

    return "; ".join(map(one, populations)) + ". The intervals have 90 % confidence."
