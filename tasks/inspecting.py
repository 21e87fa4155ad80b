"""What a run would infer about the series of a source, without fitting any."""

from sitecast.conf.settings import Settings, Source
from sitecast.tasks.panel.partitions import partitions_of
from sitecast.tasks.planning.survey import survey
from sitecast.tasks.reading import Reading
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.spool import Delivery
from sitecast.tasks.treating.given import check_treatments
from sitecast.tasks.treating.sentences import sentences, tallies_of


def inferences(reading: Reading, source: Source, settings: Settings) -> list[str]:
    """The lines of a run's notes that are about this source's values."""
    named = (*settings.covariates.known, *settings.covariates.past)
    covariates = {name.strip().casefold() for name in named}
    variables = reading.observations["variable"].cat.categories
    targets = [name for name in variables if name.strip().casefold() not in covariates]
    if source.role != "target" or not targets:
        return []
    alone = {"windows": 0, "hierarchy": [], "groups": [], "new_sites": [], "time_budget": None}
    settings = settings.model_copy(update=alone)
    contents = Contents(reading.frequency, dict.fromkeys(targets, "target"), [], [], reading.zone)
    delivery = Delivery([reading.observations], reading.frequency)
    partitions = partitions_of(delivery, settings, len(targets))
    if len(settings.inputs()) == len(partitions) == 1 and not source.name:
        check_treatments(settings, contents, partitions[0].sites)
    outline, partitions = survey(
        partitions, contents, settings, None, lambda ask, some: [*map(ask, some)], given=[]
    )
    found = (outline.plan(partition).treatment.found for partition in partitions)
    return sentences([tallies_of(some, reading.frequency) for some in found], settings)
