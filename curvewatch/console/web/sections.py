"""The cards that the analyses add to the pages of an alarm and a turbine.

One may need all of a farm's records, which takes seconds. The page then comes without it, and gets it with a refresh.
"""

from collections.abc import Callable
from functools import partial

from flask import copy_current_request_context, current_app, g, request
from markupsafe import Markup

from curvewatch.console.cache import BackgroundCache
from curvewatch.console.status import Entry
from curvewatch.console.web import siblings
from curvewatch.console.web.context import Period, patience

ON_ALARM: list[Callable[[Entry], Markup]] = [siblings.on_alarm]
ON_TURBINE: list[Callable[[str, Period], Markup]] = [siblings.on_turbine]
KEPT = 200  # cards, for pages that are open
PENDING = Markup('<p class="card quiet">The farm\'s records are being analysed. More follows here.</p>')
FAILED = Markup('<p class="card notice">A part of this page cannot be shown. The console\'s log says why.</p>')


def alarm_sections(entry: Entry) -> Markup:
    return Markup().join(_card(partial(each, entry)) for each in ON_ALARM)


def turbine_sections(name: str, period: Period) -> Markup:
    return Markup().join(_card(partial(each, name, period)) for each in ON_TURBINE)


def _card(make: partial[Markup]) -> Markup:
    user, zone = g.user, g.zone

    @copy_current_request_context
    def in_thread() -> Markup:
        g.user, g.zone = user, zone
        return make()

    cards: BackgroundCache[Markup] = current_app.extensions.setdefault("cards", BackgroundCache(KEPT, FAILED))
    # It is made anew each time, as it caches what is slow by itself.
    card, _ = cards.get((make.func, request.full_path, user.role), object(), in_thread, patience())
    return PENDING if card is None else card
