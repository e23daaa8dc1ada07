"""Leaves out the news that a receiver does not need."""

from monitor.work.cases.case import Case, News

_REMEMBERED = 1000
# Both say: go and look at this machine. Whoever was told to replace it needs neither.
_LOOKS = ("check", "investigate")
_Visit = tuple[str, tuple[int, int], float | None]


class Repeats:
    """What one receiver has been told of late, and what it was spared.

    `spared` is kept in the store. It has the ids of cases that had ended before their notice went out.
    """

    def __init__(self, spared: list[str]) -> None:
        self._spared = spared
        self._visits: dict[_Visit, None] = {}

    def is_news(self, news: News) -> bool:
        """That a case is back is news only to a receiver that never heard of it."""
        return news.why != "back" or news.case.id in self._spared

    def needed(self, pairs: list[tuple[News, Case]]) -> list[tuple[News, Case]]:
        """Of news with its case as it stands now. A visit asks for a look only once."""
        kept, visits = [], set(self._visits)
        for news, now in pairs:
            visit = _visit_of(news)
            # A reading past a threshold may be a failure.
            is_repeat = visit in visits and not (
                news.case.work == "check" and news.case.latest.over
            )
            is_repeat &= news.case.work in _LOOKS and news.why not in ("risen", "named")
            if not (now.needs_nobody or is_repeat):
                kept.append((news, now))
                visits.update([visit] if visit else ())
        return kept

    def told(self, pairs: list[tuple[News, Case]]) -> None:
        """Notes that those of them that were needed have been sent."""
        for news, now in pairs:
            self._spared[:] = [other for other in self._spared if other != now.id]
            if now.needs_nobody:
                self._spared.extend([now.id] * (now.resumes is not None))
            elif visit := _visit_of(news):
                self._visits[visit] = None
        del self._spared[:-_REMEMBERED]
        self._visits = dict.fromkeys(list(self._visits)[-_REMEMBERED:])


def _visit_of(news: News) -> _Visit | None:
    case = news.case
    asks = case.work in (*_LOOKS, "replace") and news.why in ("new", "back", "risen", "named")
    return (case.asset, case.latest.work_done, case.latest.visit) if asks else None
