"""The problem that environments and oracles share, and the ledger that prices a schedule."""

from sunport.model.cars import CarLimits, Cars
from sunport.model.episode import Episode
from sunport.model.habits import Habits, PastSessions
from sunport.model.ledger import Ledger, Schedule, settle
from sunport.model.site import Battery, DemandCharge, Site

__all__ = [
    "Battery",
    "CarLimits",
    "Cars",
    "DemandCharge",
    "Episode",
    "Habits",
    "Ledger",
    "PastSessions",
    "Schedule",
    "Site",
    "settle",
]
