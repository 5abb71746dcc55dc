"""Warnings are told apart by their kind, and never by their words."""

import dataclasses

import emusam
from emusam.results.sections.verdicts import verdicts
from emusam.sampling.cautions import Caution, Concern, from_summary, to_summary


def test_a_summary_of_an_earlier_release_keeps_its_warnings():
    assert from_summary({"warnings": ["Old."]}) == [Caution(Concern.UNKNOWN, "Old.")]


def test_the_report_shows_a_warning_whatever_its_words(finished_run):
    cautions = [
        Caution(Concern.FAILED_RUNS, "3 runs failed (KeyError: 'evidence')."),
        Caution(Concern.PRIOR_LIMIT, "This has a verdict of its own."),
    ]
    run = emusam.Run.load(finished_run)
    summary = run.result.summary | to_summary(cautions)
    vars(run)["result"] = dataclasses.replace(run.result, summary=summary)
    shown = [getattr(block, "text", "") for block in verdicts(run).blocks]
    assert cautions[0].text in shown and cautions[1].text not in shown
