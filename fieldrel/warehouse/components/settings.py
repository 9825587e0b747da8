"""The settings of a component: its own, and for what its records could have seen, those of its products."""

import dataclasses

from fieldrel.records import GOALS, Catalogue, Part

INHERITED = (
    "hours_per_day",
    "missing_install",
    "warranty_months",
    "warranty_starts",
    "failures_seen",
    "log_starts",
    "report_delay_days",
    "install_delay_days",
    "service_life_months",
    "usage_unit",
    "usage_per_year",
    "usage_spread",
    "warranty_usage",
)
_OF_WHOLE_MACHINES = (*GOALS, "replacement_cost", "shipment_plan")  # as the company's defaults give them


def component_settings(catalogue: Catalogue, part: str, component: str, main_product: Part) -> Part:
    """Return the settings of the part that stands for a component, whose commonest product fills in its blanks."""
    name = part if catalogue.own(part) else component
    own = catalogue.own(name)
    values = {key: getattr(main_product, key) for key in INHERITED if key not in own}
    values |= {key: None for key in _OF_WHOLE_MACHINES if not own.keys() & (GOALS if key in GOALS else {key})}
    return dataclasses.replace(catalogue[name], part_number=part, is_found_repairable=False, **values)


def product_settings(product: Part, component: Part, main_product: Part) -> Part:
    """Return a product's settings as a component sees them: with the values that the component has of its own."""
    own = {key: value for key in INHERITED if (value := getattr(component, key)) != getattr(main_product, key)}
    return dataclasses.replace(product, **own)
