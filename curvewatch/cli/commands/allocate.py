"""`curvewatch allocate`: review past downtime."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import BROKERS, FIELDS, TURBINE, configured
from curvewatch.results.calendar import Selection, month_at, month_name, parse_period
from curvewatch.terminal import say, warn
from detector.errors import BadInput

if TYPE_CHECKING:
    from curvewatch.config import Config
    from curvewatch.losses.reviews import Review

_WHEN = "A day or a moment, in the turbine's `local_timezone` unless it has an offset."
_CATEGORY = "Such as forced_outage, scheduled_maintenance, grid or ice; or as in a status log."
_STATE = "The file of `replay --state`. Without it, the review goes to the service's topics."


@configured(*BROKERS, *TURBINE, *FIELDS)
def allocate(
    config: "Config",
    turbines: Annotated[list[str], typer.Argument(metavar="TURBINE...", help="Their names in the records.")],
    *,
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help=_WHEN)] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Likewise. A day is included.")] = None,
    category: Annotated[str, typer.Option(metavar="NAME", help=_CATEGORY)] = "",
    comment: Annotated[str, typer.Option(metavar="TEXT", help="Why.")] = "",
    undo: Annotated[str, typer.Option(metavar="ID", help="Take this review back.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who reviews.")] = "",
    state: Annotated[Path | None, typer.Option(metavar="FILE", help=_STATE)] = None,
) -> None:
    """Give the stops, losses and gaps of a past period a category, which outranks status logs and guesses.

    With no period, it lists the turbines' reviews.

    Example: curvewatch allocate T07 T08 --from 2025-03-03T08:00 --to 2025-03-04 --category grid --by ana
    """
    from curvewatch.console.acts import author_name, comment_text
    from curvewatch.losses.reviews import Stretch, new_review, standing_reviews
    from curvewatch.operator_commands import stored_notes
    from detector.statuses import category_called

    names = list(dict.fromkeys(name.strip() for name in turbines))
    is_new = bool(start or end or category or comment)
    if is_new and (undo or not (start and end and category)):
        raise BadInput("Give --from, --to and --category to review, --undo to take one back, or none to list them.")
    if (is_new or undo) and not by:
        raise BadInput("Say who does it, with --by NAME.")
    if is_new:
        period, rules = parse_period(start, end), config.turbine(names[0]).status_categories
        stretches = [Stretch(name, *period.span(config.turbine(name).local_timezone)) for name in names]
        review = new_review(stretches, category, comment_text(comment), author_name(by), rules)
        say(_carry_out(review, config, state))
        say(f"It counts as {category_called(category, rules).title.lower()}. To take it back, give --undo {review.id}.")
        return
    reviews = standing_reviews(stored_notes(config, state), names)
    if not undo:
        say("\n".join(_line(each, config) for each in reviews) or f"There is no review of {', '.join(names)}.")
    elif named := [each for each in reviews if any(undo in (each.id, note.uid) for note in each.notes)]:
        say(f"Undone. {_carry_out(named[0], config, state, undone_by=author_name(by))}")
    else:
        raise BadInput(f"There is no review {undo!r} of {', '.join(names)}. Leave --undo out to list them.")


def _carry_out(review: "Review", config: "Config", state: Path | None, undone_by: str = "") -> str:
    """Store a review or its undoing, and word what that changes in its turbines' accounts for its months."""
    from curvewatch.losses.account import loss_accounts, loss_events
    from curvewatch.losses.review_queue import describe_change, totals
    from curvewatch.operator_commands import store
    from curvewatch.results.reader import read_results
    from streams.files.findings import some

    settings = [config.turbine(name) for name in review.turbines]
    zone, farms = settings[0].local_timezone, {each.farm for each in settings}
    months = [month_name(month_at(time, zone)) for time in (review.start, review.end - 1)]
    period = parse_period(*months)
    runs, origin, _ = read_results(config, state, Selection(period, farms.pop() if len(farms) == 1 else None))
    known = [run.name for run in runs]
    if not undone_by and (unknown := sorted(set(review.turbines) - set(known))):
        raise BadInput(f"{origin} does not know {some(unknown)}. It knows {some(known, 20, quote=False)}.")
    before = {name: each for name, each in loss_accounts(runs, {}).items() if name in review.turbines}
    notes = review.undo(undone_by) if undone_by else review.notes
    store(notes, config, state)
    for note in notes if runs else ():
        runs[0].operator_notes.add(note)  # the runs share their notes
    after = {name: each for name, each in loss_accounts(runs, {}).items() if name in review.turbines}
    events = loss_events(before)
    if not (undone_by or ((events["start"] < review.end) & (events["end"] > review.start)).any()):
        warn("No stop, loss or gap lies in that period yet. The review is kept, for records that come later.")
    scope = f"{some(review.turbines, quote=False)} in {' to '.join(dict.fromkeys(months))}"
    return f"{scope}: {describe_change(totals(before), totals(after))}"


def _line(review: "Review", config: "Config") -> str:
    from curvewatch.report.html import moment

    note, zone = review.notes[0], config.turbine(review.turbines[0]).local_timezone
    what = f"{', '.join(review.turbines)}, {moment(review.start, zone)} to {moment(review.end, zone)}: {note.category}"
    return f"{review.id}  {what}, by {note.author} on {moment(note.time, zone)}. {note.comment}".rstrip()
