"""The briefing: one printable page, or the same as Markdown for an email."""

import html
import re
from collections.abc import Sequence

from forecastkit.report import curves, wording
from forecastkit.report.attention import Notice
from forecastkit.report.drawing import inline_svgs
from forecastkit.report.page import environment
from forecastkit.report.situation import Situation
from forecastkit.scoring.scorecard import Scorecard
from forecastkit.trends.table import doubt

MOST_ROWS = 10
"""What fits the page. On a screen, the other places unfold."""
_CAVEATS = ("Stale data", "Late locations", "An old forecast")


def briefing(
    now: Situation,
    before: Situation | None,
    card: Scorecard | None,
    notices: Sequence[Notice],
    title: str | None,
    markdown: bool,
) -> str:
    noun = wording.noun(now)
    where = "" if now.whole in (wording.ALL, "all") else f" in {now.name(now.whole)}"
    changes = list(wording.changes(now, before)) if before else []
    caveats = [each.text for each in notices if each.title in _CAVEATS]
    words = {
        "title": title or noun[0].upper() + noun[1:] + where,
        "date": wording.day(now.date),
        "sentences": [wording.level(now), wording.direction(now), wording.outlook(now)],
        "caveats": list(filter(None, [*caveats, doubt(now.signal)])),
        "table": wording.places(now),
        "kind": wording.kind(now),
        "most_rows": MOST_ROWS,
        "since": f"What changed since {wording.day(before.date)}" if before else "What changed",
        "changes": changes or ["There is no earlier estimate to compare with."],
        "record": wording.record(now, card),
    }
    if markdown:
        template = environment(autoescape=False, finalize=_as_text).get_template("brief.md")
        return template.render(words)
    galleries, template = curves.galleries(now), environment().get_template("brief.html")
    return template.render(words, galleries=galleries, pictures=inline_svgs(galleries))


def _as_text(value: object) -> str:
    """On one line, and with nothing that Markdown would take for markup or a link."""
    text = html.escape(" ".join(str(value).split()), quote=False)
    return re.sub(r"[\\`*_\[\]|~$#]|:(?=//)|^[-+](?= )", r"\\\g<0>", text)
