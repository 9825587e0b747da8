"""Joins each delivery to its source, the series of files that it repeats or continues, and groups files as exports."""

from collections.abc import Sequence

import numpy as np

from fieldrel.dates import date_of, day_number
from fieldrel.ledger.arrow import is_in
from fieldrel.warehouse.records.mirror.draft import days_of, deliveries_of
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.mirror.matching import DeliveryMatching
from fieldrel.warehouse.records.mirror.thresholds import LITTLE, MOST


def join_sources(matching: DeliveryMatching) -> list[int]:
    """Assign a file to the sources whose records it repeats or whose dates it continues, and return their ids.

    A source is a series of exports from one system. Several sources that the file joins become one.
    """
    sources, entry = matching.mirror.sources, matching.entry
    repeated = _sources_repeated(matching)
    if not (repeated or entry.source):
        repeated = _sources_continued(matching)
    if any(source < 0 for source in repeated) or entry.is_synced:
        repeated += sources.legacy_sources(entry)
    repeated = [source for source in dict.fromkeys(repeated) if not entry.source or sources.may_share(entry, source)]
    for source in repeated:
        sources.join(entry, source)
    return repeated


def _sources_repeated(matching: DeliveryMatching) -> list[int]:
    """Return the ids of the sources, or series of earlier files, that a file is a re-export of.

    Such a source's records make up at least half of the file, or the file repeats at least a fifth of what the source
    has within the file's dates. For daily quantities with `--replace`, one shared record is enough.
    """
    sources, coverage = matching.mirror.sources, matching.coverage
    found, counts = np.unique(sources.of_each(matching.repeats.deliveries), return_counts=True)
    repeats = dict(zip(found.tolist(), counts.tolist(), strict=True))
    if matching.has_daily_quantities and matching.delivery.answer == "replace":
        return list(repeats)  # the user has said that the days which they share are the same records
    repeated = [source for source, count in repeats.items() if count >= MOST * len(coverage.days)]
    others = [source for source in repeats if source not in repeated]
    if others and IDENTITIES[matching.kind].dated_by:
        actions, since = sorted(coverage.actions), date_of(coverage.usual_start)
        deliveries = sources.deliveries(*others)
        lacking = matching.mirror.draft.ids_and_dates(matching.kind, deliveries, actions, since, matching.named_ids)
        is_within = days_of(matching.kind, lacking) <= coverage.days[-1]
        source_of_lacking = sources.of_each(deliveries_of(lacking)[is_within])
        for source in others:
            if repeats[source] >= LITTLE * (repeats[source] + (source_of_lacking == source).sum()):
                repeated.append(source)
    return repeated


def _sources_continued(matching: DeliveryMatching) -> list[int]:
    """Return the sources that a file continues although it repeats none of their records.

    That is the one series of files with its headings and name whose dates it follows, and the file is then treated as
    if given `--add`. With `--replace`, it is otherwise those with its headings whose dates it overlaps, and the user is
    asked if that is unclear.
    """
    sources, entry, days = matching.mirror.sources, matching.entry, matching.coverage.days
    if not (len(days) and IDENTITIES[matching.kind].dated_by):
        return []
    alike = sources.with_same_headings(entry)
    series = [source for source in alike if sources.has_similar_file_name(source, entry)]

    def reaches(source: int, day: int) -> bool:
        """Return whether any earlier file of a source has records on or after this day."""
        return any(each.last_day and day_number(each.last_day) >= day for each in sources.history(source))

    if len(series) == 1 and not reaches(series[0], int(days[len(days) // 2])):
        # Its late entries must not make it the whole truth for the month before.
        matching.delivery.answer = "add"
        return series
    if matching.delivery.answer != "replace":
        return []
    stored = [
        each for each in alike if reaches(each, int(days[0])) and sources.history(each)[0].import_id != entry.import_id
    ]
    if stored and not (len(stored) == 1 and series == stored):
        matching.mirror.questions.append(
            f"{entry.name} repeats no stored record, so it is not clear whether it replaces {sources.name(stored[0])}. "
            "Give --add if it does not, or import both under one --source NAME."
        )
    return stored


def is_newer_version(later: DeliveryMatching, earlier: DeliveryMatching) -> bool:
    """Tell whether a later file of an import is a newer export of an earlier file, and not its next page.

    It is if it repeats at least a fifth of the earlier file's records.
    """
    if later.origin <= earlier.origin:
        return False
    named = earlier.named_ids
    return bool(len(named) and is_in(named, later.repeats.ids).mean() >= LITTLE)


def group_into_exports(matchings: Sequence[DeliveryMatching]) -> list[list[DeliveryMatching]]:
    """Group the files that are one export, such as the sheets of several years, the oldest export first."""

    def source_and_answer(matching: DeliveryMatching) -> tuple[int, str | None]:
        """Return a file's source and its `--replace` or `--add`, by which files are grouped."""
        return matching.mirror.sources.of(matching.entry.id), matching.delivery.answer

    exports: list[list[DeliveryMatching]] = []
    for matching in matchings:
        fitting = [export for export in exports if source_and_answer(export[0]) == source_and_answer(matching)]
        if fitting and not any(is_newer_version(matching, each) for each in fitting[-1]):
            fitting[-1].append(matching)
        else:
            exports.append([matching])
    return exports
