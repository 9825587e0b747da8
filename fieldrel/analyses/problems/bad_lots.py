"""The one verdict on which ship months of a part are bad. Every table, page, alert and report takes it from here."""

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.finding import search_part
from fieldrel.analyses.problems.lot_test import lot_test
from fieldrel.analyses.problems.since_log import since_log_start
from fieldrel.analyses.problems.whole_part import part_findings


def bad_lots(population: Population) -> list[int]:
    """Return the ship months whose units are clearly worse than the others, oldest first.

    These are the lots that the part's problems account for; `causes` has the rule. Cohorts by month of production or
    of install have only the test of single lots, because the search for problems goes by ship month.
    """
    if population.selection.cohort != "ship":
        logged = since_log_start(population)
        return list(cohort_grid(logged).ship_months[lot_test(logged).is_high].tolist())
    [stored] = part_findings([population])  # which spares a page the search of a large part
    search = stored.searched if stored else search_part(population)
    return sorted(month for problem in search.named for month in problem.bad_lots)
