"""What the tools offer to the rest of the package."""

from .bookings.dated import Bookings as Bookings
from .bookings.reader import read_bookings as read_bookings
from .instance_files import read_instance as read_instance, write_instance as write_instance
from .live.live_gate import Gate as Gate
from .logs.log_audit import audit_log as audit_log
from .sales.calibration import Calibration as Calibration
from .sales.clusters import calibrate as calibrate
from .sales.market import market_to_study as market_to_study
