"""One plan of three contacts, as each tool lays it out."""

from datetime import datetime

from satnode.inputs.contacts.read import read_contact_plan

START = datetime.fromisoformat("2026-01-01T00:00:00Z")
PLAN = (((600, 1200), (2400, 2700)), ((1800, 1890),))

STK = """\
                                                                    30 Dec 2025 17:02:11
Facility-Kiruna-To-Satellite-Alpha, Satellite-Beta_2:  Access Summary Report

Kiruna-To-Alpha
---------------
          Access       Start Time (UTCG)          Stop Time (UTCG)        Duration (sec)
          ------    -----------------------    -----------------------    --------------
               1    1 Jan 2026 00:10:00.000    1 Jan 2026 00:20:00.000           600.000
               2    1 Jan 2026 00:40:00.000    1 Jan 2026 00:45:00.000           300.000

Kiruna-To-Beta_2
----------------
          Access       Start Time (UTCG)          Stop Time (UTCG)        Duration (sec)
          ------    -----------------------    -----------------------    --------------
               1    1 Jan 2026 00:30:00.000    1 Jan 2026 00:31:30.000            90.000

Global Statistics
-----------------
Min Duration   1    1 Jan 2026 00:30:00.000    1 Jan 2026 00:31:30.000            90.000
Max Duration   1    1 Jan 2026 00:10:00.000    1 Jan 2026 00:20:00.000           600.000
Mean Duration                                                                    330.000
Total Duration                                                                   990.000
"""

GMAT = """\
Target: Alpha

Observer: Kiruna
Start Time (UTC)            Stop Time (UTC)               Duration (s)
01 Jan 2026 00:10:00.000    01 Jan 2026 00:20:00.000      600.00000000

Number of events : 1

Observer: Troll
Start Time (UTC)            Stop Time (UTC)               Duration (s)
01 Jan 2026 00:40:00.000    01 Jan 2026 00:45:00.000      300.00000000

Number of events : 1

Target: Beta2

Observer: Kiruna
There are no contact events in the time interval 01 Jan 2026 00:00:00.000 to 01 Jan 2026 01:00:00.000.

Observer: Troll
Start Time (UTC)            Stop Time (UTC)               Duration (s)
01 Jan 2026 00:30:00.000    01 Jan 2026 00:31:30.000      90.000000000

Number of events : 1
"""

ION = """\
# Node 1 is the ground.
1 1 ''
@ 2026/01/01-00:05:00
a contact +0 +86400 1 1 100000
a contact +300 +900 1 7 125000
a contact +300 +900 7 1 125000
a range +0 +86400 1 7 1
a contact 2026/01/01-00:40:00 2026/01/01-00:45:00 1 7 125000 1.0
a contact 2026/01/01-00:40:00 2026/01/01-00:45:00 7 1 125000 1.0
a contact +1500 +1590 8 1 125000
a contact +1500 +1590 1 8 125000
"""


def contacts_in(path, notes, **options):
    return read_contact_plan(path, ("7", "8"), ("Alpha", "Beta 2"), START, 3600.0, notes, **options).ground
