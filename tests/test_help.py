"""The help has every setting, the common ones first and the papers' options last."""

import re

import pytest

from corrsmooth.cli import main
from corrsmooth.cli.flags import SECTIONS
from corrsmooth.settings.job import Job


def test_every_setting_has_a_section():
    assert {name for names in SECTIONS.values() for name in names} == set(Job.model_fields)


def test_common_flags_come_first_and_the_papers_options_apart(capsys):
    with pytest.raises(SystemExit):
        main(["smooth", "--help"])
    usage, *parts = re.split(r"^(\w[\w ]+):\n", capsys.readouterr().out, flags=re.M)
    flags = [re.findall(r"^  (--[\w-]+)", text, re.M) for text in parts[1::2]]
    sections = dict(zip(parts[::2], flags, strict=True))
    assert "--" not in usage
    common, *_, papers = (sections[title] for title in sections if title in SECTIONS)
    assert {"--var", "--baseline", "--pool", "--timescale"} <= set(common)
    assert {"--notch", "--penalty", "--pilot-kernel"} <= set(papers)
    assert not {"--method", "--degree", "--timescale"} & set(papers)
