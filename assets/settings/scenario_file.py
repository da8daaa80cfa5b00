"""The settings of scenarios from another generator, in `[scenarios]`."""

from maille.assets.settings.base import File, Section, option


class ScenarioFile(Section):
    file: File | None = option(None, "Scenarios from another generator, in place of ours")
