"""What a reading's own samples say, before any probe, about whether it can be guarded."""

from plantmark.survey.reading import Survey, survey, survey_log

__all__ = ["Survey", "survey", "survey_log"]
