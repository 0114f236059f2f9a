"""The cards that the analyses add to the pages of an alarm and a turbine.

One may need all of a farm's records, which takes seconds. The page then comes without it, and gets it with a refresh.
"""

from collections.abc import Callable

from flask import copy_current_request_context, current_app, g, request
from markupsafe import Markup

from curvewatch.console.cache import BackgroundCache
from curvewatch.console.web.context import patience
from detector.errors import BadInput

KEPT = 200  # cards, for pages that are open
PENDING = Markup('<p class="card quiet">The farm\'s records are being analysed. More follows here.</p>')
FAILED = Markup('<p class="card notice">A part of this page cannot be shown. The console\'s log says why.</p>')


def card(section: Callable[..., Markup], *arguments: object) -> Markup:
    """The newest card that a function has made for this page. Raises its `BadInput`."""
    user, zone = g.user, g.zone

    @copy_current_request_context
    def make() -> Markup | BadInput:
        g.user, g.zone = user, zone
        try:
            return section(*arguments)
        except BadInput as error:
            return error

    cards: BackgroundCache[Markup | BadInput] = current_app.extensions.setdefault(
        "cards", BackgroundCache(KEPT, FAILED)
    )
    # It is made anew each time, as it caches what is slow by itself.
    made, _ = cards.get((section, request.full_path, user.role), object(), make, patience())
    if isinstance(made, BadInput):
        raise made
    return PENDING if made is None else made
