"""Energy losses by cause, and availability. docs/monthly.md gives the rules.

periods.py         each record's valid power, and the power that the turbine's own wind could have given
neighbours.py      that possible power as its neighbours show it
categories.py      the status in force in each period
alarm_energy.py    an alarm's one figure for lost energy, divided among its records
causes.py          one cause for each period, and the energy that it cost
guesses.py         what is presumed where no status says why
reviews.py         what people have said since
events.py          the loss events, of which every energy and duration is a sum
account.py         the sums for each month, and availability
review_queue.py    the loss events that wait for a review, and what one has changed
measured_curve.py  the binned power curve, beside the warranted one
"""
