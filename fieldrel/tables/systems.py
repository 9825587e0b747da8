"""The tables of the Systems page, and their options."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.systems import curves
from fieldrel.analyses.systems.fleets import Fleet, Omissions, Split
from fieldrel.analyses.systems.sources import NO_SYSTEMS, fleet, fleet_names
from fieldrel.analyses.systems.what_if import USUAL_WARRANTY, WhatIf
from fieldrel.errors import NotFoundError
from fieldrel.stats.systems.renewal import RenewalMixture
from fieldrel.tables.options import Options, Share, WarrantyMonths
from fieldrel.tables.table import Table, stacked
from fieldrel.warehouse.snapshot import Snapshot


class FleetOptions(Options):
    """The systems and replacements to leave out, which every table of systems takes."""

    no_defect_found: bool = Field(True, description="Whether removals with no defect found count.")
    several_at_once: bool = Field(True, description="Whether swaps of several components on one day count.")
    leave_out: Annotated[
        tuple[str, ...], BeforeValidator(lambda text: [each.strip() for each in text.split(",") if each.strip()])
    ] = Field((), description="Systems to leave out, with commas between.")

    def fleet(self, snapshot: Snapshot, name: str, selection: Selection, *, all_singly: bool = False) -> Fleet:
        """Return a part's systems and replacements, less those that these options leave out."""
        found = fleet(snapshot, name, selection, all_singly=all_singly)
        if not all(each in found.systems.index for each in self.leave_out):
            found = fleet(snapshot, name, selection, all_singly=True)
        return found.without(Omissions(not self.no_defect_found, not self.several_at_once, self.leave_out))

    def fits(self, snapshot: Snapshot, name: str, selection: Selection) -> dict[str, RenewalMixture | str]:
        """Fit the renewal model to a part's systems by each method, caching the result."""
        key = ("renewal", name, selection, self.no_defect_found, self.several_at_once, self.leave_out)
        return snapshot.cached(key, lambda: curves.renewal_fits(self.fleet(snapshot, name, selection)))


class GroupOptions(FleetOptions):
    """The systems to use, and how to divide them into groups."""

    split: Split | None = Field(
        None,
        description="Group by vintage (the year of install) or machine_type. mcf-difference falls back on vintage.",
    )


class McfOptions(GroupOptions):
    """The groups of systems, and the kind of standard error of their mean cumulative function."""

    variance: Literal["robust", "poisson"] = Field("robust", description="robust or poisson.")


class DifferenceOptions(GroupOptions):
    """The two groups of systems to compare."""

    first: str | None = Field(None, description="One group to compare. By default the largest.")
    second: str | None = Field(None, description="The other group. By default the next largest.")


class LifeOptions(GroupOptions):
    """The groups of systems, and the specified failure rate to set their components' life against."""

    specification_fit: float | None = Field(
        None, gt=0, le=1e9, description="By default the part's goal, or else its predicted_fit."
    )

    def specification(self, snapshot: Snapshot, name: str) -> float | None:
        """Return the specified rate in FIT: as typed, else the part's goal, else its predicted rate."""
        part = snapshot.settings[name]
        return self.specification_fit or (1e9 / part.goal_mtbpr_hours if part.goal_mtbpr_hours else part.predicted_fit)


class WhatIfOptions(FleetOptions):
    """The delay in recording, and any parameters of the renewal model that are typed in."""

    delay: float = Field(20.0, ge=0, le=10_000, description="The mean delay in recording, in days.")
    sound_rate: float | None = Field(
        None, ge=1e-15, le=10, description="The failure rate of a sound component, a day. By default as fitted."
    )
    weak_rate: float | None = Field(
        None, ge=1e-9, le=100, description="The failure rate of a weak component, a day. By default as fitted."
    )
    weak_fraction: float | None = Field(
        None, gt=0, lt=1, description="The share of components that is weak. By default as fitted."
    )
    sockets: float | None = Field(None, gt=0, le=1e9, description="The sockets in a system. By default their mean.")

    def fitted(self, snapshot: Snapshot, name: str | None, selection: Selection) -> WhatIf | None:
        """Return the what-if for the model fitted to a part's systems, or None if none could be fitted."""
        fits = self.fits(snapshot, name, selection).values() if name else ()
        model = next((fit for fit in fits if not isinstance(fit, str)), None)
        return WhatIf(model, self.fleet(snapshot, name, selection).mean_sockets, self.delay) if model and name else None

    def what_if(self, fitted: WhatIf | None) -> WhatIf:
        """Return the what-if with any typed parameters in place of the fitted ones.

        Typed parameters have no standard errors. With no fit, all three must be typed.
        """
        typed = {name: value for name in curves.PARAMETERS if (value := getattr(self, name)) is not None}
        if fitted:
            model = dataclasses.replace(fitted.model, **typed, se=None if typed else fitted.model.se, covariance=None)
            return WhatIf(model, self.sockets or fitted.sockets, self.delay)
        if len(typed) < len(curves.PARAMETERS):
            raise NotFoundError("No weak group could be fitted. Give sound_rate, weak_rate, weak_fraction and sockets.")
        return WhatIf(RenewalMixture(**typed), self.sockets or 1, self.delay)


class ScreeningOptions(WhatIfOptions):
    """The what-if, with the share that screening removes and the warranty within which failures count."""

    screened: Share = Field(0.5, ge=0, le=1, description="The share of the weak components that screening removes.")
    warranty_months: WarrantyMonths = None

    def warranty(self, snapshot: Snapshot, name: str | None) -> float:
        """Return the warranty in months: as typed, else the part's own, else the usual one."""
        own = snapshot.settings[name].warranty_months if name else None
        return next(months for months in (self.warranty_months, own, USUAL_WARRANTY) if months is not None)


def _names(snapshot: Snapshot, selection: Selection) -> list[str]:
    """Return the chosen parts or, with none chosen, all parts that have systems, but for products' components."""
    if not (
        names := list(selection.parts) or [each for each in fleet_names(snapshot) if each not in snapshot.components]
    ):
        raise NotFoundError(NO_SYSTEMS)
    return names


def _per_fleet(
    description: str, options: type[FleetOptions], rows: Callable[..., pd.DataFrame], *, all_singly: bool = False
) -> Table:
    """Define a table with rows for each selected part's systems."""

    def build(snapshot: Snapshot, selection: Selection, chosen: FleetOptions) -> pd.DataFrame:
        return stacked(
            ((name, name) for name in _names(snapshot, selection)),
            lambda name: rows(chosen.fleet(snapshot, name, selection, all_singly=all_singly), chosen, snapshot),
        )

    return Table(description, options, build)


def _of_what_if(description: str, options: type[WhatIfOptions], rows: Callable[..., pd.DataFrame]) -> Table:
    """Define a table with rows for each part's what-if or, where the whole model is typed in, for no part."""

    def build(snapshot: Snapshot, selection: Selection, chosen: WhatIfOptions) -> pd.DataFrame:
        is_typed = all(getattr(chosen, name) for name in curves.PARAMETERS) and not selection.parts
        names: list[str | None] = [None] if is_typed else list(_names(snapshot, selection))
        return stacked(
            ((name, name) for name in names),
            lambda name: rows(chosen.what_if(chosen.fitted(snapshot, name, selection)), chosen, snapshot, name),
        )

    return Table(description, options, build)


TABLES = {
    "mcf": _per_fleet(
        "Mean cumulative replacements of a system.",
        McfOptions,
        lambda f, c, _: curves.mcf(f, c.split, c.variance == "robust").table,
    ),
    "system-rocof": _per_fleet(
        "Replacements for each system and year, by age.", GroupOptions, lambda f, c, _: curves.system_rocof(f, c.split)
    ),
    "mcf-difference": _per_fleet(
        "One group's curve less another's.",
        DifferenceOptions,
        lambda f, c, _: curves.difference(f, c.split or "vintage", c.first, c.second).table,
    ),
    "renewal": _per_fleet(
        "The renewal model by both methods; rates are a day.",
        FleetOptions,
        lambda f, *_: curves.renewal_table(curves.renewal_fits(f)),
    ),
    "renewal-curve": _per_fleet(
        "The renewal model's curve, with bounds.",
        FleetOptions,
        lambda f, *_: curves.renewal_curves(f, curves.renewal_fits(f)),
    ),
    "contamination": _of_what_if(
        "The parameters, corrected for each delay.", WhatIfOptions, lambda w, *_: w.corrections()
    ),
    "contamination-curves": _of_what_if("The curves for one delay.", WhatIfOptions, lambda w, *_: w.curves()),
    "screening": _of_what_if(
        "Failures within warranty, for each share screened out.",
        ScreeningOptions,
        lambda w, c, snapshot, name: w.screening(c.screened, c.warranty(snapshot, name)),
    ),
    "component-life": _per_fleet(
        "Component life from unidentified replacements.",
        LifeOptions,
        lambda f, c, snapshot: curves.component_life(f, c.split, c.specification(snapshot, f.name)).table,
    ),
    "removals": _per_fleet(
        "Each system, and its removals.", FleetOptions, lambda f, *_: curves.removals(f), all_singly=True
    ),
}
